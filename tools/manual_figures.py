"""Draws the figures of the README and the tutorial, from the results of the README's example.

uv run python -m tools.manual_figures results
"""

import sys
from pathlib import Path

import bayeslobster as bl

DOCS = Path(__file__).parent.parent / "docs"
FIGURES = {
    "strategies.png": "What does each strategy risk, and what does it yield?",
    "egg-ratio.png": "How much of unfished egg production remains?",
}

if __name__ == "__main__":
    drawn = bl.figures(bl.project(sys.argv[1]))
    for name, question in FIGURES.items():
        drawn[question].savefig(DOCS / name, dpi=100, metadata={"Software": None})
