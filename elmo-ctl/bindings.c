/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "bindings.h"

#include "database.h"
#include "elmo-ctl/elmo-idl.h"
#include "fabric.h"
#include "packets.h"
#include "peers.h"
#include "vswitch.h"

/* Returns the number that the database has for 'port' on 'host', or 0. */
static unsigned int
stored_ofport(const struct elmorec_port *port, const struct device *host)
{
    for (size_t i = 0; i < port->n_bindings; i++) {
        if (uuid_equals(&port->key_bindings[i]->header_.uuid, &host->uuid)) {
            return port->value_bindings[i];
        }
    }
    return 0;
}

/* Has 'port' saved again if the database and the host of 'peer' disagree. */
static void
check_port(struct peer *peer, const struct elmorec_port *port)
{
    struct guests *guests = vswitch_guests(peer->vswitch);

    if (guests->known
        && stored_ofport(port, peer->device)
               != simap_get(&guests->ports, port->name)) {
        sset_add(&guests->changed, port->name);
    }
}

void
bindings_track(struct peers *peers, const struct ovsdb_idl *idl)
{
    const struct elmorec_port *port;
    struct shash_node *node;

    ELMOREC_PORT_FOR_EACH_TRACKED (port, idl) {
        if (elmorec_port_is_deleted(port)) {
            continue;
        }
        SHASH_FOR_EACH (node, &peers->by_name) {
            struct peer *peer = node->data;

            if (peer->vswitch) {
                check_port(peer, port);
            }
        }
    }
}

/* A name stays in 'changed' until the database is seen to agree, so a failed
 * transaction loses nothing. */
static bool
save_guests(struct peer *peer, const struct elmorec_host *host,
            struct ovsdb_idl_index *by_name, bool can_write)
{
    struct guests *guests = vswitch_guests(peer->vswitch);
    const char *name;

    SSET_FOR_EACH_SAFE (name, &guests->changed) {
        const struct elmorec_port *port = database_find_port(by_name, name);
        unsigned int ofport = simap_get(&guests->ports, name);

        if (!port || stored_ofport(port, peer->device) == ofport) {
            sset_delete(&guests->changed, SSET_NODE_FROM_NAME(name));
        } else if (can_write && ofport) {
            elmorec_port_update_bindings_setkey(port, host, ofport);
        } else if (can_write) {
            elmorec_port_update_bindings_delkey(port, host);
        }
    }
    return sset_is_empty(&guests->changed);
}

static bool
save_mac(const struct peer *peer, const struct elmorec_host *host,
         bool can_write)
{
    const struct plumbing *plumbing = vswitch_plumbing(peer->vswitch);
    struct eth_addr stored;

    if (!plumbing
        || (host->mac && eth_addr_from_string(host->mac, &stored)
            && eth_addr_equals(stored, plumbing->mac))) {
        return true;
    }
    if (can_write) {
        char *mac = xasprintf(ETH_ADDR_FMT, ETH_ADDR_ARGS(plumbing->mac));

        elmorec_host_set_mac(host, mac);
        free(mac);
    }
    return false;
}

bool
bindings_save(struct peers *peers, const struct ovsdb_idl *idl,
              struct ovsdb_idl_index *by_name, bool can_write)
{
    struct shash_node *node;
    bool saved = true;

    SHASH_FOR_EACH (node, &peers->by_name) {
        struct peer *peer = node->data;
        const struct elmorec_host *host =
            peer->vswitch ? database_get_host(idl, &peer->device->uuid) : NULL;
        if (!host) {
            continue;
        }

        /* Ports may have left while nobody was watching. */
        struct guests *guests = vswitch_guests(peer->vswitch);
        if (guests->first_read) {
            const struct elmorec_port *port;

            ELMOREC_PORT_FOR_EACH (port, idl) {
                check_port(peer, port);
            }
            guests->first_read = false;
        }
        saved &= save_guests(peer, host, by_name, can_write);
        saved &= save_mac(peer, host, can_write);
    }
    return saved;
}
