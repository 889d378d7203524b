/* SPDX-License-Identifier: Apache-2.0 */

#ifndef TLS_H
#define TLS_H 1

/* The TLS options of elmo and elmo-ctl.  They are Open vSwitch's, but a file
 * that cannot be read ends the program instead of failing each connection.
 *
 * Thread-safety: one thread. */

#include "stream-ssl.h"

#define TLS_OPTION_HANDLERS                                                   \
    case 'p':                                                                 \
    case 'c':                                                                 \
    case 'C':                                                                 \
        tls_set_file(option, optarg);                                         \
        break;                                                                \
    case OPT_SSL_PROTOCOLS:                                                   \
        stream_ssl_set_protocols(optarg);                                     \
        break;                                                                \
    case OPT_SSL_CIPHERS:                                                     \
        stream_ssl_set_ciphers(optarg);                                       \
        break;

void tls_set_file(int option, const char *file_name);
void tls_usage(void);

/* Returns true if 'target' uses TLS and the options for it are missing. */
bool tls_is_missing(const char *target);

#define TLS_MISSING "ssl: needs --private-key, --certificate and --ca-cert"

/* Returns the text for 'error' on a connection to 'target'. */
const char *tls_strerror(const char *target, int error);
const char *tls_openflow_strerror(const char *target, int error);

#endif /* tls.h */
