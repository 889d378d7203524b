# SPDX-License-Identifier: Apache-2.0

AC_PREREQ([2.69])
AC_INIT([elmo], [0.1.0])
AC_CONFIG_SRCDIR([lib/elmo/header.h])
AC_CONFIG_AUX_DIR([build-aux])
AC_CONFIG_MACRO_DIR([m4])
AC_CONFIG_TESTDIR([tests])
AM_INIT_AUTOMAKE([foreign subdir-objects tar-pax -Wno-portability])
AM_SILENT_RULES([yes])

AC_PROG_CC
: "${AR_FLAGS:=cr}" "${ARFLAGS:=cr}"
AC_SUBST([ARFLAGS])
AM_PROG_AR
LT_INIT([disable-shared])
PKG_PROG_PKG_CONFIG
AM_MISSING_PROG([AUTOM4TE], [autom4te])
AC_CHECK_PROG([PYTHON3], [python3], [python3])
AS_IF([test -z "$PYTHON3"], [AC_MSG_ERROR([python3 is needed])])

AC_ARG_VAR([OUT], [folder for Open vSwitch and the links to all programs
                   (default: _build)])
: "${OUT:=$(pwd)/_build}"

AC_ARG_WITH([ovs-source],
  [AS_HELP_STRING([--with-ovs-source=TARBALL|DIR],
     [the Open vSwitch to build on (default: Debian's openvswitch-source)])],
  [], [with_ovs_source=/usr/src/openvswitch/openvswitch.tar.gz])
AS_IF([test ! -e "$with_ovs_source"],
  [AC_MSG_ERROR([$with_ovs_source does not exist; install openvswitch-source
or use --with-ovs-source])])
AC_SUBST([OVS_SOURCE], [$(realpath "$with_ovs_source")])

AC_ARG_ENABLE([Werror],
  [AS_HELP_STRING([--disable-Werror], [do not stop at compiler warnings])],
  [], [enable_Werror=yes])
AS_IF([test "$enable_Werror" = yes],
  [WERROR=-Werror OVS_OPTIONS=--enable-Werror])
AC_SUBST([WERROR])

PKG_CHECK_MODULES([DPDK], [libdpdk], [dpdk=shared], [dpdk=no])
PKG_CHECK_MODULES([XDP], [libxdp libbpf numa], [afxdp=yes], [afxdp=no])
AC_SUBST([OVS_OPTIONS],
  ["$OVS_OPTIONS --with-dpdk=$dpdk --enable-afxdp=$afxdp"])

PKG_CHECK_MODULES([CHECK], [check], [libcheck=yes], [libcheck=no])
AM_CONDITIONAL([HAVE_CHECK], [test $libcheck = yes])

AC_CONFIG_FILES([Makefile])
AC_OUTPUT
AC_MSG_NOTICE([DPDK: $dpdk, AF_XDP: $afxdp, unit tests: $libcheck])
