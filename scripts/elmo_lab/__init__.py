# SPDX-License-Identifier: Apache-2.0
"""A data centre on one machine: the code behind elmo-lab and scripts/demo."""


class LabError(Exception):
    """A failure whose text is all that the user needs to see."""
