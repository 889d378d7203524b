# SPDX-License-Identifier: Apache-2.0
"""The benchmarks behind scripts/bench.

Each is a module with add_arguments(parser) and run(args), listed in
__main__.py.  run() returns the targets that it checked.
"""
