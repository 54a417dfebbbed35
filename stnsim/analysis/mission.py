"""A scenario's results are presented in one of two ways, and this module says which.

A mission names its workloads, and is shown by what each got done and how soon. Any other
scenario is shown as in the paper, by the layer that computed the data. The records are the same.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:  # The command line imports this module, and its --help must stay quick.
    from stnsim.scenario.schema import Scenario


def is_mission(scenario: "Scenario") -> bool:
    return bool(scenario.workloads)
