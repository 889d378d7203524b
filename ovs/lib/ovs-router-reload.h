/* SPDX-License-Identifier: Apache-2.0 */

#ifndef OVS_ROUTER_RELOAD_H
#define OVS_ROUTER_RELOAD_H 1

/* Replaces the routes that are cached from the kernel, without a gap.
 *
 * They are read again whenever a link comes or goes, as a guest's does.  Other
 * threads translate flows meanwhile, and a flow that finds no route, or no end
 * for its tunnel, drops packets until it is next revalidated.
 *
 * So between these two calls, ovs_router_insert() only collects routes.  The
 * second makes them the cache, and does not touch a route that is unchanged.
 *
 * Thread-safety: no other thread may insert routes during a reload. */

void ovs_router_reload_start(void);
void ovs_router_reload_finish(void);

#endif /* ovs-router-reload.h */
