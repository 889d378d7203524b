/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "elmo-args.h"

#include "elmo/dissect.h"
#include "elmo/forward.h"
#include "elmo/frame.h"
#include "openvswitch/dynamic-string.h"
#include "openvswitch/ofp-parse.h"
#include "openvswitch/ofpbuf.h"
#include "packets.h"
#include "util.h"

#define DEFAULT_TTL 64
#define SEPARATORS ", \t\r\n"

/* Keys and their values. */

/* Reads the arguments in 's'.  Stores the value of 'keys[i]' in 'values[i]',
 * or null if it is absent; the first 'n_required' must be present.  Other
 * arguments go to 'parse_other', if there is one. */
static char *
split_arguments(char *s, const char *const keys[], size_t n_keys,
                size_t n_required, char *values[],
                char *(*parse_other)(const char *, char *, void *), void *aux)
{
    char *key, *value;

    memset(values, 0, n_keys * sizeof *values);
    while (ofputil_parse_key_value(&s, &key, &value)) {
        size_t i = 0;
        char *error = NULL;

        while (i < n_keys && strcmp(key, keys[i])) {
            i++;
        }
        if (i == n_keys) {
            error = parse_other ? parse_other(key, value, aux)
                                : xasprintf("unknown argument \"%s\"", key);
        } else if (values[i]) {
            error = xasprintf("%s is given twice", key);
        } else {
            values[i] = value;
        }
        if (error) {
            return error;
        }
    }

    for (size_t i = 0; i < n_required; i++) {
        if (!values[i]) {
            return xasprintf("%s is missing", keys[i]);
        }
    }
    return NULL;
}

/* Each of these leaves its result alone if 'value' is null. */

static char *
parse_number(const char *key, const char *value, unsigned int min,
             unsigned int max, unsigned int *number)
{
    if (value
        && (!str_to_uint(value, 0, number) || *number < min
            || *number > max)) {
        return xasprintf("%s \"%s\" is not a number from %u to %u", key, value,
                         min, max);
    }
    return NULL;
}

static char *
parse_mac(const char *key, const char *value, struct eth_addr *mac)
{
    /* ETH_ADDR_SCAN_FMT would take "100" for a byte. */
#define BYTE "%2" SCNx8
    static const char format[] =
        BYTE ":" BYTE ":" BYTE ":" BYTE ":" BYTE ":" BYTE "%n";
#undef BYTE
    int n = 0;

    if (value
        && (!ovs_scan(value, format, ETH_ADDR_SCAN_ARGS(*mac), &n)
            || value[n])) {
        return xasprintf("%s \"%s\" is not an Ethernet address", key, value);
    }
    return NULL;
}

static char *
parse_ip(const char *key, const char *value, ovs_be32 *ip)
{
    if (value && !ip_parse(value, ip)) {
        return xasprintf("%s \"%s\" is not an IPv4 address", key, value);
    }
    return NULL;
}

/* elmo_push. */

static struct eth_addr
multicast_mac(ovs_be32 ip)
{
    struct eth_addr mac;

    elmo_multicast_mac(ntohl(ip), mac.ea);
    return mac;
}

char *
elmo_args_check_push(const struct ofputil_elmo_push *push,
                     const uint8_t *header)
{
    if (push->vni > ELMO_MAX_VNI) {
        return xasprintf("vni %" PRIu32 " is above %d", push->vni,
                         ELMO_MAX_VNI);
    }
    if (!push->ttl) {
        return xstrdup("ttl is 0");
    }

    enum elmo_status status =
        push->header_size ? elmo_header_check(header, push->header_size)
                          : ELMO_OK;
    return status != ELMO_OK
               ? xasprintf("bad header: %s", elmo_status_text(status))
               : NULL;
}

static char *
parse_header(const char *value, uint8_t *header, uint16_t *size)
{
    if (!value) {
        return NULL;
    }

    const char *digits = value + (strncasecmp(value, "0x", 2) ? 0 : 2);
    size_t n_digits = strlen(digits);
    if (!n_digits || n_digits % 2
        || strspn(digits, "0123456789abcdefABCDEF") != n_digits) {
        return xasprintf("header \"%s\" is not pairs of hex digits", value);
    }
    if (n_digits / 2 > ELMO_MAX_HEADER) {
        return xasprintf("header has %" PRIuSIZE " bytes; the limit is %d",
                         n_digits / 2, ELMO_MAX_HEADER);
    }

    *size = n_digits / 2;
    for (size_t i = 0; i < *size; i++) {
        bool ok;

        header[i] = hexits_value(&digits[2 * i], 2, &ok);
    }
    return NULL;
}

char *
elmo_args_parse_push(char *s, struct ofputil_elmo_push *push, uint8_t *header)
{
    enum {
        ETH_SRC,
        IP_SRC,
        IP_DST,
        VNI,
        ETH_DST,
        TOS,
        TTL,
        HEADER,
        N_KEYS
    };
    static const char *const keys[N_KEYS] = {
        "eth_src", "ip_src", "ip_dst", "vni",
        "eth_dst", "tos",    "ttl",    "header",
    };
    unsigned int vni = 0, tos = 0, ttl = DEFAULT_TTL;
    char *v[N_KEYS];
    char *error;

    memset(push, 0, sizeof *push);
    if ((error = split_arguments(s, keys, N_KEYS, VNI + 1, v, NULL, NULL))
        || (error = parse_mac("eth_src", v[ETH_SRC], &push->eth_src))
        || (error = parse_mac("eth_dst", v[ETH_DST], &push->eth_dst))
        || (error = parse_ip("ip_src", v[IP_SRC], &push->ip_src))
        || (error = parse_ip("ip_dst", v[IP_DST], &push->ip_dst))
        || (error = parse_number("vni", v[VNI], 0, ELMO_MAX_VNI, &vni))
        || (error = parse_number("tos", v[TOS], 0, UINT8_MAX, &tos))
        || (error = parse_number("ttl", v[TTL], 1, UINT8_MAX, &ttl))
        || (error = parse_header(v[HEADER], header, &push->header_size))) {
        return error;
    }
    push->vni = vni;
    push->tos = tos;
    push->ttl = ttl;

    if (!v[ETH_DST]) {
        if (!ip_is_multicast(push->ip_dst)) {
            return xasprintf("eth_dst is needed, because ip_dst %s is not a "
                             "multicast address",
                             v[IP_DST]);
        }
        push->eth_dst = multicast_mac(push->ip_dst);
    }
    return elmo_args_check_push(push, header);
}

void
elmo_args_format_push(const struct ofputil_elmo_push *push,
                      const uint8_t *header, struct ds *s)
{
    ds_put_format(s, "eth_src=" ETH_ADDR_FMT, ETH_ADDR_ARGS(push->eth_src));
    if (!ip_is_multicast(push->ip_dst)
        || !eth_addr_equals(push->eth_dst, multicast_mac(push->ip_dst))) {
        ds_put_format(s, ",eth_dst=" ETH_ADDR_FMT,
                      ETH_ADDR_ARGS(push->eth_dst));
    }
    ds_put_format(s, ",ip_src=" IP_FMT ",ip_dst=" IP_FMT ",vni=%" PRIu32,
                  IP_ARGS(push->ip_src), IP_ARGS(push->ip_dst), push->vni);
    if (push->tos) {
        ds_put_format(s, ",tos=%d", push->tos);
    }
    if (push->ttl != DEFAULT_TTL) {
        ds_put_format(s, ",ttl=%d", push->ttl);
    }
    if (push->header_size) {
        ds_put_cstr(s, ",header=");
        for (size_t i = 0; i < push->header_size; i++) {
            ds_put_format(s, "%02x", header[i]);
        }
    }
}

/* Lists of targets. */

struct list_parser {
    const struct elmo_args_syntax *syntax;
    void *aux;
    struct ofpbuf *targets;
    const char *key; /* "down" or "up". */
    const char *pos;
    unsigned int bit; /* Of the next entry. */
};

/* Takes 'text' if it comes next. */
static bool
take(struct list_parser *p, const char *text)
{
    p->pos += strspn(p->pos, SEPARATORS);
    if (strncmp(p->pos, text, strlen(text))) {
        return false;
    }
    p->pos += strlen(text);
    return true;
}

/* Takes a word, which may be in quotes.  The caller must free it. */
static char *
take_word(struct list_parser *p)
{
    const char *start = p->pos;

    if (*p->pos == '"') {
        for (p->pos++; *p->pos && *p->pos != '"'; p->pos++) {
            p->pos += p->pos[0] == '\\' && p->pos[1];
        }
    }
    p->pos += strcspn(p->pos, SEPARATORS ")");
    return xmemdup0(start, p->pos - start);
}

/* Parses "ADDRESS" or, if 'allow_hop', "ADDRESS@HOP". */
static bool
parse_address(const char *word, bool allow_hop,
              struct ofputil_elmo_target *target)
{
    const char *at = allow_hop ? strchr(word, '@') : NULL;
    char *text = xmemdup0(word, at ? at - word : strlen(word));
    unsigned int hop = 0;
    ovs_be32 address;

    bool ok = ip_parse(text, &address)
              && (!at || (str_to_uint(at + 1, 10, &hop) && hop <= UINT16_MAX));
    if (ok) {
        target->port = ntohl(address);
        target->flags |= OFPUTIL_ELMO_ADDRESS;
        target->hop = hop;
    }
    free(text);
    return ok;
}

/* Adds a target for the current bit.  An alternative cannot be "none". */
static char *
parse_target(struct list_parser *p, uint8_t flags, bool is_alternative)
{
    struct ofputil_elmo_target target = {.bit = p->bit, .flags = flags};
    uint8_t no_port = (flags & OFPUTIL_ELMO_UP) | OFPUTIL_ELMO_NO_PORT;
    char *word = take_word(p);
    char *error = NULL;

    if (p->bit >= ELMO_MAX_PORTS) {
        error = xasprintf("%s has more than %d bits", p->key, ELMO_MAX_PORTS);
    } else if (p->targets->size / sizeof target >= OFPUTIL_ELMO_MAX_TARGETS) {
        error = xasprintf("more than %d targets", OFPUTIL_ELMO_MAX_TARGETS);
    } else if (!is_alternative && !strcmp(word, "none")) {
        target.flags = no_port;
    } else if (!is_alternative && !strcmp(word, "in_port")
               && p->syntax->is_datapath) {
        target.flags = no_port | OFPUTIL_ELMO_INGRESS;
    } else if (!p->syntax->parse_port(word, p->aux, &target.port)
               && !parse_address(word, p->syntax->is_datapath, &target)) {
        error = xasprintf("\"%s\" in %s is not a port that can be a target",
                          word, p->key);
    }
    free(word);

    ofpbuf_put(p->targets, &target, sizeof target);
    return error;
}

/* Parses the targets of one bit. */
static char *
parse_bit(struct list_parser *p, uint8_t flags)
{
    char *error = NULL;

    if (!take(p, "any(")) {
        error = parse_target(p, flags, false);
    } else if (take(p, ")")) {
        error = xasprintf("any() in %s has no ports", p->key);
    } else {
        do {
            error = *p->pos ? parse_target(p, flags, true)
                            : xasprintf("any( in %s is not closed", p->key);
        } while (!error && !take(p, ")"));
    }
    p->bit++;
    return error;
}

static char *
parse_plain(struct list_parser *p, uint8_t flags)
{
    if (take(p, ")")) {
        return xasprintf("plain() in %s has no ports", p->key);
    }

    char *error;
    do {
        error = *p->pos ? parse_bit(p, flags | OFPUTIL_ELMO_PLAIN)
                        : xasprintf("plain( in %s is not closed", p->key);
    } while (!error && !take(p, ")"));
    return error;
}

static char *
parse_list(struct list_parser *p, const char *list, bool up)
{
    uint8_t flags = up ? OFPUTIL_ELMO_UP : 0;
    char *error = NULL;

    p->key = up ? "up" : "down";
    p->pos = list ? list : "";
    p->bit = 0;
    while (!error && p->pos[strspn(p->pos, SEPARATORS)]) {
        error =
            take(p, "plain(") ? parse_plain(p, flags) : parse_bit(p, flags);
    }
    return error;
}

static void
format_port(uint32_t port, const struct elmo_args_syntax *syntax,
            const void *aux, struct ds *s)
{
    size_t start = s->length;

    /* A name that would be read back as something else gives way to the
     * port's number. */
    syntax->format_port(port, aux, s);
    const char *name = ds_cstr(s) + start;
    if (!strcmp(name, "none") || !strcmp(name, "in_port")
        || strpbrk(name, "()")) {
        ds_truncate(s, start);
        ds_put_format(s, "%" PRIu32, port);
    }
}

static void
format_address(const struct ofputil_elmo_target *target, struct ds *s)
{
    ds_put_format(s, IP_FMT, IP_ARGS(htonl(target->port)));
    if (target->hop) {
        ds_put_format(s, "@%d", target->hop);
    }
}

static void
format_bit(const struct ofputil_elmo_target *ways, size_t n_ways,
           const struct elmo_args_syntax *syntax, const void *aux,
           struct ds *s)
{
    if (!elmo_target_has_port(ways)) {
        ds_put_cstr(s,
                    ways->flags & OFPUTIL_ELMO_INGRESS ? "in_port" : "none");
        return;
    }

    bool plain = ways->flags & OFPUTIL_ELMO_PLAIN;
    ds_put_format(s, "%s%s", plain ? "plain(" : "", n_ways > 1 ? "any(" : "");
    for (size_t i = 0; i < n_ways; i++) {
        ds_put_cstr(s, i ? "," : "");
        if (elmo_target_is_address(&ways[i])) {
            format_address(&ways[i], s);
        } else {
            format_port(ways[i].port, syntax, aux, s);
        }
    }
    ds_put_char_multiple(s, ')', plain + (n_ways > 1));
}

/* elmo_output. */

static bool
has_valid_restore(const struct ofputil_elmo_output *output)
{
    struct elmo_range range = {ntohl(output->restore_prefix),
                               ntohl(output->restore_mask)};

    return elmo_range_is_valid(&range);
}

/* Returns true if 'target' may follow 'previous', which may be null. */
static bool
is_in_order(const struct ofputil_elmo_target *previous,
            const struct ofputil_elmo_target *target)
{
    if (!previous
        || elmo_target_is_up(previous) != elmo_target_is_up(target)) {
        return !target->bit && (!previous || elmo_target_is_up(target));
    }
    if (target->bit == previous->bit) {
        return !((target->flags ^ previous->flags) & ~OFPUTIL_ELMO_ADDRESS)
               && elmo_target_has_port(target);
    }
    return target->bit == previous->bit + 1;
}

static char *
check_unicast(const char *what, ovs_be32 address)
{
    uint8_t first = ntohl(address) >> 24;

    return !first || first >= 224
               ? xasprintf("%s " IP_FMT " is not a unicast address", what,
                           IP_ARGS(address))
               : NULL;
}

static char *
check_addresses(const struct ofputil_elmo_output *output,
                const struct ofputil_elmo_target targets[])
{
    char *error =
        output->ip_src ? check_unicast("ip_src", output->ip_src) : NULL;

    for (size_t i = 0; !error && i < output->n_targets; i++) {
        if (elmo_target_is_address(&targets[i])) {
            error = output->ip_src
                        ? check_unicast("target", htonl(targets[i].port))
                        : xstrdup("ip_src is needed, because a target is an "
                                  "address");
        }
    }
    return error;
}

char *
elmo_args_check_output(const struct ofputil_elmo_output *output,
                       const struct ofputil_elmo_target targets[])
{
    if (output->role > ELMO_CORE) {
        return xasprintf("role %d is unknown", output->role);
    }
    if ((output->restore_prefix || output->restore_mask)
        && !has_valid_restore(output)) {
        return xstrdup("restore is not a prefix within 224.0.0.0/4");
    }
    if (output->n_targets > OFPUTIL_ELMO_MAX_TARGETS) {
        return xasprintf("more than %d targets", OFPUTIL_ELMO_MAX_TARGETS);
    }

    for (size_t i = 0; i < output->n_targets; i++) {
        if (!is_in_order(i ? &targets[i - 1] : NULL, &targets[i])) {
            return xasprintf("target %" PRIuSIZE " is out of order", i);
        }
        if (output->role == ELMO_CORE && elmo_target_is_up(&targets[i])) {
            return xstrdup("a core has no up targets");
        }
    }
    return check_addresses(output, targets);
}

static char *
parse_restore(const char *value, struct ofputil_elmo_output *output)
{
    struct elmo_range range = {0, 0};

    if (value && !elmo_range_parse(value, &range)) {
        return xasprintf("restore \"%s\" is not a prefix within 224.0.0.0/4",
                         value);
    }
    output->restore_prefix = htonl(range.prefix);
    output->restore_mask = htonl(range.mask);
    return NULL;
}

char *
elmo_args_parse_output(char *s, const struct elmo_args_syntax *syntax,
                       void *aux, struct ofputil_elmo_output *output,
                       struct ofpbuf *targets)
{
    enum {
        ROLE,
        ID,
        DOWN,
        UP,
        RESTORE,
        IP_SRC,
        N_KEYS
    };
    static const char *const keys[N_KEYS] = {
        "role", "id", "down", "up", "restore", "ip_src",
    };
    struct list_parser p = {.syntax = syntax, .aux = aux, .targets = targets};
    unsigned int id = 0;
    enum elmo_role role;
    char *v[N_KEYS];
    char *error;

    memset(output, 0, sizeof *output);
    if ((error = split_arguments(s, keys, N_KEYS, ROLE + 1, v,
                                 syntax->parse_other, aux))
        || (error = parse_number("id", v[ID], 0, UINT16_MAX, &id))
        || (error = parse_ip("ip_src", v[IP_SRC], &output->ip_src))
        || (error = parse_list(&p, v[DOWN], false))
        || (error = parse_list(&p, v[UP], true))
        || (error = parse_restore(v[RESTORE], output))) {
        return error;
    }
    if (!elmo_role_from_name(v[ROLE], &role)) {
        return xasprintf("role \"%s\" is not leaf, spine or core", v[ROLE]);
    }

    output->role = role;
    output->id = id;
    output->n_targets = targets->size / sizeof(struct ofputil_elmo_target);
    return elmo_args_check_output(output, targets->data);
}

void
elmo_args_format_switch(const struct ofputil_elmo_output *output,
                        const struct ofputil_elmo_target targets[],
                        const struct elmo_args_syntax *syntax, const void *aux,
                        struct ds *s)
{
    const struct ofputil_elmo_target *ways;
    size_t n_ways;

    ds_put_format(s, "role=%s", elmo_role_name(output->role));
    if (output->id || output->role != ELMO_CORE) {
        ds_put_format(s, ",id=%d", output->id);
    }
    if (output->ip_src) {
        ds_put_format(s, ",ip_src=" IP_FMT, IP_ARGS(output->ip_src));
    }
    ELMO_BIT_FOR_EACH (ways, n_ways, targets, output->n_targets) {
        if (ways->bit) {
            ds_chomp(s, ')');
            ds_put_char(s, ',');
        } else {
            ds_put_cstr(s, elmo_target_is_up(ways) ? ",up(" : ",down(");
        }
        format_bit(ways, n_ways, syntax, aux, s);
        ds_put_char(s, ')');
    }
}

void
elmo_args_format_restore(const struct ofputil_elmo_output *output,
                         struct ds *s)
{
    if (output->restore_prefix) {
        ds_put_format(s, ",restore=" IP_FMT "/%d",
                      IP_ARGS(output->restore_prefix),
                      ip_count_cidr_bits(output->restore_mask));
    }
}

unsigned int
elmo_args_down_width(const struct ofputil_elmo_output *output,
                     const struct ofputil_elmo_target targets[])
{
    size_t n = output->n_targets;

    while (n && elmo_target_is_up(&targets[n - 1])) {
        n--;
    }
    return n ? targets[n - 1].bit + 1 : 0;
}
