/* SPDX-License-Identifier: Apache-2.0 */

#ifndef CLI_H
#define CLI_H 1

/* What the commands of "elmo" have in common.
 *
 * Commands run inside a transaction and fail through ctl_fatal(), which ends
 * the program before anything is committed.  They check only what they need
 * to build a row.  Whether the fabric still makes sense is checked once, for
 * the whole transaction.
 *
 * Thread-safety: one thread. */

#include "db-ctl-base.h"
#include "elmo-ctl/elmo-idl.h"
#include "table.h"

struct device;
struct elmo_node;
struct fabric;
struct plan;
struct seat;
struct svec;

struct cli {
    struct ctl_context base;
    const struct elmorec_global *global;     /* May be null for a reader. */
    struct ovsdb_idl_index *ports;           /* By name. */
    struct ovsdb_idl_index *tenant_ports;    /* By tenant. */
    struct ovsdb_idl_index *groups;          /* By tenant and address. */
    struct ovsdb_idl_condition named_groups; /* Those of need_group(). */
    const struct table_style *style;
    bool styled; /* The user chose a format. */
    bool draws;  /* That format is "dot". */

    const char *remote;
    bool failed; /* The output is to be followed by an exit status of 1. */

    /* The rows that fabric-load made changes for, by "host NAME" and so on. */
    struct shash origins;
};

static inline struct cli *
cli_cast(struct ctl_context *ctx)
{
    return CONTAINER_OF(ctx, struct cli, base);
}

extern const struct ctl_command_syntax device_commands[];
extern const struct ctl_command_syntax cable_commands[];
extern const struct ctl_command_syntax load_commands[];
extern const struct ctl_command_syntax tenant_commands[];
extern const struct ctl_command_syntax group_commands[];
extern const struct ctl_command_syntax trace_commands[];
extern const struct ctl_command_syntax relay_commands[];
extern const struct ctl_command_syntax show_commands[];
extern const struct ctl_command_syntax check_commands[];
extern const struct ctl_command_syntax stats_commands[];
extern const struct ctl_command_syntax metrics_commands[];
extern const struct ctl_command_syntax config_commands[];
extern const struct ctl_command_syntax decode_commands[];

/* Prerequisites.  The fabric and the tenants are always read, but ports and
 * groups can be many. */
void need_table(struct ovsdb_idl *, const struct ovsdb_idl_table_class *);
void need_ports(struct ctl_context *);
void need_members(struct ctl_context *);

/* For a command whose second argument is the only group that it looks at. */
void need_group(struct ctl_context *);

/* The same, and what load_flood_plan() needs. */
void need_trees(struct ctl_context *);

/* Arguments. */

bool has_option(const struct ctl_context *, const char *option);

/* Fails unless 'name' will do as the name of a new 'kind'. */
void check_name(const char *kind, const char *name);

/* Returns 'text' as a number from 'min' to 'max', or fails naming 'what'. */
int64_t parse_number(const char *what, const char *text, unsigned int min,
                     unsigned int max);

/* Returns 'text' as "true" or "false", or fails naming 'what'. */
bool parse_boolean(const char *what, const char *text);

/* Reads the arguments from 'first' on as KEY=VALUE.  Stores the value for each
 * of the null-terminated 'keys' in 'values', or null if there is none. */
void parse_pairs(const struct ctl_context *, int first,
                 const char *const keys[], const char *values[]);

/* For an -add command that finds its 'kind' 'name' there already: fails unless
 * it has --may-exist and the row is the 'same' as it would have made. */
void accept_existing(const struct ctl_context *, const char *kind,
                     const char *name, bool same);

/* Finding rows.  If there is none, these return null, or fail, as told. */

enum need {
    OPTIONAL,
    REQUIRED,
    UNLESS_IF_EXISTS, /* Required unless the command has --if-exists. */
};

/* Returns 'row', after failing if it is null and needed. */
const void *check_found(const struct ctl_context *, const void *row,
                        const char *kind, const char *name, enum need);

const struct elmorec_switch *find_switch(const struct ctl_context *,
                                         const char *name, enum need);
const struct elmorec_host *find_host(const struct ctl_context *,
                                     const char *name, enum need);
const struct elmorec_tenant *find_tenant(const struct ctl_context *,
                                         const char *name, enum need);
const struct elmorec_port *find_port(struct ctl_context *, const char *name,
                                     enum need);
const struct elmorec_port *find_tenant_port(struct ctl_context *,
                                            const struct elmorec_tenant *,
                                            const char *name);
const struct elmorec_group *find_group(struct ctl_context *,
                                       const struct elmorec_tenant *,
                                       const char *address, enum need);

/* Returns the rows of 'table' in order of the text in 'column', and a null
 * after them.  The caller must free the array. */
const void **sorted_rows(const struct ctl_context *,
                         const struct ovsdb_idl_table_class *table,
                         const struct ovsdb_idl_column *column);

/* Output, to 'ctx->table'. */

/* 'columns' has spaces between the names. */
void start_table(struct ctl_context *, const char *columns);

/* Each of these fills one cell, and starts a row if the last one is full.  A
 * null is left empty. */
void put_text(struct ctl_context *, const char *text);
void put_format(struct ctl_context *, const char *format, ...)
    OVS_PRINTF_FORMAT(2, 3);
void put_number(struct ctl_context *, const int64_t *number);
void put_list(struct ctl_context *, struct svec *); /* Sorts and empties it. */

/* Parts of commands that others share. */

/* Returns how far 'sw' is from the hosts.  A null stands for a host. */
int switch_tier(const struct elmorec_switch *sw);

/* Adds a cable.  One of 'lower_switch' and 'lower_host' is null. */
void insert_cable(const struct ctl_context *,
                  const struct elmorec_switch *upper, const char *upper_port,
                  const struct elmorec_switch *lower_switch,
                  const struct elmorec_host *lower_host,
                  const char *lower_port, int64_t bit);

/* Fails, naming the line, if the fabric's 'problem' comes from a file. */
void blame_loaded_row(const struct cli *, const char *problem);

/* Deletes the cables of the switch or host 'device'. */
void delete_cables(const struct ctl_context *, const void *device);

/* Takes 'port' out of 'group', and deletes the group if it is then empty.
 * Returns false if 'port' was not a static member. */
bool leave_group(const struct elmorec_group *group,
                 const struct elmorec_port *port);

/* Returns true if 'port' is among the 'n' 'ports'. */
bool has_port(struct elmorec_port *const ports[], size_t n,
              const struct elmorec_port *port);

/* Returns a copy of the '*n' 'ports' with 'port' added if it is not among
 * them, and otherwise removed, and updates '*n'.  The caller must free it. */
struct elmorec_port **toggle_port(struct elmorec_port *const ports[],
                                  size_t *n, const struct elmorec_port *port);

/* Adds the names of the hosts that 'port' is on to 'names'. */
void list_hosts(const struct elmorec_port *port, struct svec *names);

/* Returns true if 'port' is a static or a learned sender of 'group'. */
bool port_sends(const struct elmorec_group *group,
                const struct elmorec_port *port);

/* Returns the filter by which 'port' receives 'group', or null if it does not.
 * A null 'group' is one without members, which routers still receive. */
const char *port_filter(const struct elmorec_group *group,
                        const struct elmorec_port *port);

/* Returns "sender", "receiver" or "both", and then any source filter, for a
 * member that has at least one of those roles.  The caller must free it. */
char *member_role(bool sender, const char *filter);

/* These load a plan, and encode its tree as elmo-ctl did. */
void load_group_plan(struct plan *, const struct fabric *,
                     const struct elmorec_group *);
void load_flood_plan(struct ctl_context *, struct plan *,
                     const struct fabric *, const struct elmorec_tenant *);

/* Returns how 'node' learns its ports, such as "p-rule" or "flood". */
const char *node_rule_name(const struct elmo_node *node);

/* Prints the tree of 'group', which is in 'plan', for Graphviz. */
void draw_group(struct ctl_context *, const struct fabric *,
                const struct elmorec_group *group, const struct plan *plan);

/* For an IP fabric: a host's part in "show", and a tree in "group-show". */
void describe_seat(const struct seat *, struct ds *);
void show_relay_tree(struct ctl_context *, const struct fabric *,
                     const struct plan *);

/* Returns true if a device with 'status' may lack some of its flows. */
bool status_is_behind(const char *status);

/* Returns what elmo-ctl last said of 'device'. */
const char *device_status(const struct ovsdb_idl *,
                          const struct device *device);

#endif /* cli.h */
