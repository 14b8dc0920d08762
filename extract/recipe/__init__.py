"""A whole study in one TOML file."""

from extract.recipe.loading import Recipe, load_recipe
from extract.recipe.running import run_recipe

__all__ = ["Recipe", "load_recipe", "run_recipe"]
