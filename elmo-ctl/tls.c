/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "tls.h"

#include <errno.h>
#include <unistd.h>

#include "util.h"

static bool has_key, has_certificate, has_ca;

void
tls_set_file(int option, const char *file_name)
{
    /* "none" is Open vSwitch's way to trust any peer. */
    if ((option != 'C' || strcmp(file_name, "none"))
        && access(file_name, R_OK)) {
        ovs_fatal(errno, "cannot read %s", file_name);
    }

    if (option == 'p') {
        stream_ssl_set_private_key_file(file_name);
        has_key = true;
    } else if (option == 'c') {
        stream_ssl_set_certificate_file(file_name);
        has_certificate = true;
    } else {
        stream_ssl_set_ca_cert_file(file_name, false);
        has_ca = true;
    }
}

void
tls_usage(void)
{
    printf("\nOptions for ssl: targets:\n"
           "  -p, --private-key=FILE  this program's key\n"
           "  -c, --certificate=FILE  its certificate\n"
           "  -C, --ca-cert=FILE      the authority that signs its peers'\n"
           "  --ssl-protocols=LIST    the versions of TLS to allow\n"
           "  --ssl-ciphers=LIST      the ciphers to allow\n");
}

static bool
uses_tls(const char *target)
{
    return !strncmp(target, "ssl:", 4);
}

bool
tls_is_missing(const char *target)
{
    return uses_tls(target) && !(has_key && has_certificate && has_ca);
}

const char *
tls_strerror(const char *target, int error)
{
    if (tls_is_missing(target)) {
        return TLS_MISSING;
    }
    return uses_tls(target) && (error == EPROTO || error == EIO)
               ? "the handshake failed; check both sides' certificates"
               : ovs_retval_to_string(error);
}

const char *
tls_openflow_strerror(const char *target, int error)
{
    return error == EPROTO && !uses_tls(target) ? "OpenFlow 1.3 is not enabled"
                                                : tls_strerror(target, error);
}
