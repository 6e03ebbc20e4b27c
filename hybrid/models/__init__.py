"""The published models, one file each."""

from hybrid.kinetics.model import Model
from hybrid.models import slag

MODELS: dict[str, Model] = {model.name: model for model in (slag.MODEL,)}
