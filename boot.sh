#!/bin/sh
# Generates ./configure.
cd "$(dirname "$0")" && mkdir -p m4 && exec autoreconf --install --force
