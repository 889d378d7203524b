/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "database.h"

#include "dirs.h"
#include "elmo-ctl/elmo-idl.h"
#include "elmo/header.h"
#include "ovsdb-session.h"
#include "stream.h"
#include "svec.h"
#include "tls.h"
#include "util.h"

const char *
database_default_remote(void)
{
    static char *fallback;
    const char *remote = getenv("ELMO_DB");

    if (remote && remote[0]) {
        return remote;
    }
    if (!fallback) {
        fallback = xasprintf("unix:%s/elmo.sock", ovs_rundir());
    }
    return fallback;
}

size_t
database_check_remote(const char *remote)
{
    struct svec servers = SVEC_EMPTY_INITIALIZER;
    struct uuid cluster;

    ovsdb_session_parse_remote(remote, &servers, &cluster);

    size_t n = servers.n;
    for (size_t i = 0; i < MAX(n, 1); i++) {
        const char *server = n ? servers.names[i] : remote;

        if (stream_verify_name(server)) {
            ovs_fatal(0,
                      "\"%s\" is not a remote such as unix:FILE or "
                      "tcp:IP:PORT",
                      server);
        }
        if (tls_is_missing(server)) {
            ovs_fatal(0, TLS_MISSING);
        }
    }
    svec_destroy(&servers);
    return n;
}

static const void *
get_live_row(const struct ovsdb_idl *idl,
             const struct ovsdb_idl_table_class *table,
             const struct uuid *uuid)
{
    const struct ovsdb_idl_row *row =
        ovsdb_idl_get_row_for_uuid(idl, table, uuid);

    return row && row->new_datum ? row : NULL;
}

const struct elmorec_port *
database_get_port(const struct ovsdb_idl *idl, const struct uuid *uuid)
{
    return get_live_row(idl, &elmorec_table_port, uuid);
}

const struct elmorec_host *
database_get_host(const struct ovsdb_idl *idl, const struct uuid *uuid)
{
    return get_live_row(idl, &elmorec_table_host, uuid);
}

const struct elmorec_port *
database_find_port(struct ovsdb_idl_index *by_name, const char *name)
{
    struct elmorec_port *key = elmorec_port_index_init_row(by_name);

    elmorec_port_index_set_name(key, name);

    const struct elmorec_port *port = elmorec_port_index_find(by_name, key);
    elmorec_port_index_destroy_row(key);
    return port;
}

const struct elmorec_group *
database_find_group(struct ovsdb_idl_index *index,
                    const struct elmorec_tenant *tenant, const char *address)
{
    struct elmorec_group *key = elmorec_group_index_init_row(index);

    elmorec_group_index_set_tenant(key, tenant);
    elmorec_group_index_set_address(key, address);

    const struct elmorec_group *group = elmorec_group_index_find(index, key);
    elmorec_group_index_destroy_row(key);
    return group;
}

void
database_delete_group(const struct elmorec_group *group)
{
    elmorec_group_verify_senders(group);
    elmorec_group_verify_receivers(group);
    elmorec_group_verify_talkers(group);
    elmorec_group_verify_listeners(group);
    elmorec_group_delete(group);
}

void
database_print_version(void)
{
    printf("%s (Elmo) " ELMO_RELEASE "\n"
           "Open vSwitch " VERSION "\n"
           "DB Schema %s\n"
           "Wire format %d\n",
           program_name, elmorec_get_db_version(), ELMO_VERSION);
}
