"""The preset cell and its two zone filters as one textbook state-space system, for the peers.

It is built from the finite volumes of the tests, and shares only the preset's values with hotzone.
Inputs: heat, fault watts, and the noise of each sensor. Outputs: two readings, two innovations.
Temperatures are above the ambient.
"""

import sys
from pathlib import Path

import numpy as np
from scipy import linalg, signal

from hotzone.blocks import POUCH_10AH

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests" / "support"))
import plate

SAMPLE_TIME, SENSORS, NODES = 0.1, (7, 19), 24


def filter_gains(cell=POUCH_10AH):
    a, c = plate.system_matrix(cell), np.eye(NODES)[np.subtract(SENSORS, 1)]
    process = 100 / plate.capacities(cell).sum() ** 2 * np.eye(NODES)
    mask = np.repeat(np.eye(2), NODES // 2, axis=0)
    return [
        linalg.solve_continuous_are(a.T, c.T, process, np.diag(variances)) @ c.T / variances * mask
        for variances in ([0.1, 0.001], [0.001, 0.1])
    ]


def discrete_system(fault_node, gains, plant=POUCH_10AH):
    """(A, B, C, D), with 72 states: the plant's nodes, then each filter's."""
    c = np.eye(NODES)[np.subtract(SENSORS, 1)]
    model, capacities = plate.system_matrix(POUCH_10AH), plate.capacities(POUCH_10AH)
    a = linalg.block_diag(plate.system_matrix(plant), *(model - gain @ c for gain in gains))
    a[NODES:, :NODES] = np.vstack([gain @ c for gain in gains])
    b = np.zeros((3 * NODES, 4))
    b[:, 0] = 1 / capacities.sum()
    b[fault_node - 1, 1] = 1 / capacities[fault_node - 1]
    b[NODES:, 2:] = np.vstack(gains)
    out = np.hstack([np.vstack([c, c]), np.zeros((4, 2 * NODES))])
    out[2, NODES : 2 * NODES], out[3, 2 * NODES :] = -c[0], -c[1]
    through = np.hstack([np.zeros((4, 2)), np.vstack([np.eye(2), np.eye(2)])])
    return signal.cont2discrete((a, b, out, through), SAMPLE_TIME)[:4]
