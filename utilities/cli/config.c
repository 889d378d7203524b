/* SPDX-License-Identifier: Apache-2.0 */

/* The config and sync commands. */

#include <config.h>

#include "cli.h"
#include "elmo/settings.h"

static const char *
value_of(struct ctl_context *ctx, const struct elmo_key *key)
{
    return smap_get_def(&cli_cast(ctx)->global->config, key->name,
                        key->default_value);
}

static void
list_keys(struct ctl_context *ctx)
{
    const struct elmo_key *key;

    if (cli_cast(ctx)->styled) {
        start_table(ctx, "key value default meaning");
    }
    for (size_t i = 0; (key = elmo_key_at(i)); i++) {
        if (ctx->table) {
            put_text(ctx, key->name);
            put_text(ctx, value_of(ctx, key));
            put_text(ctx, key->default_value);
            put_text(ctx, key->help);
        } else {
            ds_put_format(&ctx->output, "%s=%s\n", key->name,
                          value_of(ctx, key));
        }
    }
}

/* Fails unless 'name' is a key that can have 'value'. */
static void
check_pair(const char *name, const char *value)
{
    struct elmo_settings settings;
    char *error = elmo_settings_set(&settings, name, value);

    if (error) {
        ctl_fatal("%s", error);
    }
}

static void
get_key(struct ctl_context *ctx, const char *name)
{
    const struct elmo_key *key;

    for (size_t i = 0; (key = elmo_key_at(i)); i++) {
        if (!strcmp(key->name, name)) {
            ds_put_format(&ctx->output, "%s\n", value_of(ctx, key));
            return;
        }
    }
    check_pair(name, "");
}

static void
set_key(struct ctl_context *ctx, const char *pair, const char *equals)
{
    const struct elmorec_global *global = cli_cast(ctx)->global;
    char *name = xmemdup0(pair, equals - pair);
    struct smap config;

    check_pair(name, equals + 1);
    smap_clone(&config, &global->config);
    smap_replace(&config, name, equals + 1);
    elmorec_global_verify_config(global);
    elmorec_global_set_config(global, &config);
    smap_destroy(&config);
    free(name);
}

static void
config(struct ctl_context *ctx)
{
    if (ctx->argc == 1) {
        list_keys(ctx);
    }
    for (int i = 1; i < ctx->argc; i++) {
        const char *equals = strchr(ctx->argv[i], '=');

        if (equals) {
            set_key(ctx, ctx->argv[i], equals);
        } else {
            get_key(ctx, ctx->argv[i]);
        }
    }
}

const struct ctl_command_syntax config_commands[] = {
    {"config", 0, INT_MAX, "[KEY[=VALUE]]...", NULL, config, NULL, "", RW},
    {"sync", 0, 0, "", NULL, NULL, NULL, "", RW},
    {.name = NULL},
};
