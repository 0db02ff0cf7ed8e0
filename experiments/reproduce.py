"""Recompute every table of the five papers, and draw their figures.

python experiments/reproduce.py [--method grid]
"""

import albrecher_claramunt_marmol_2005
import avanzi_gerber_2008
import cells
import cheung_dickson_drekic_2008
import gerber_lin_yang_2006
import gerber_shiu_yang_2010

PAPERS = [
    gerber_shiu_yang_2010,
    gerber_lin_yang_2006,
    albrecher_claramunt_marmol_2005,
    avanzi_gerber_2008,
    cheung_dickson_drekic_2008,
]

if __name__ == "__main__":
    cells.run(PAPERS)
