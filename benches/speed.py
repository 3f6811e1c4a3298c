"""Prints the tables of docs/performance.md.

The one argument is the CPU seconds that each sampler gets in the race for ln Z.
"""

import sys

import commands
import likelihoods
import peers
from common import print_table

if __name__ == "__main__":
    # Processes are measured first: a child's peak memory starts from its parent's.
    print_table(commands.SCALING_HEADER, commands.scaling_rows())
    race, details = peers.evidence_rows(float(sys.argv[1]) if sys.argv[1:] else 90)
    print_table(peers.EVIDENCE_HEADER, details)
    print_table(likelihoods.HEADER, [*likelihoods.rows(), race, peers.gp_row()])
    print_table(commands.HEADER, commands.rows())
