"""Dual fitting: recipes that turn a run into a dual solution, and the slack that they leave."""

from certificates.duals.analyses import ANALYSES
from certificates.duals.draft import Draft
from certificates.duals.fitting import Fit, Recipe, constants, fit

__all__ = ["ANALYSES", "Draft", "Fit", "Recipe", "constants", "fit"]
