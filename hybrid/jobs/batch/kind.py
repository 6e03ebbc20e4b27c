"""Declares the kind of case `batch`."""

from hybrid.jobs.batch.build import build
from hybrid.jobs.batch.schema import BatchCase
from hybrid.jobs.batch.view import VIEW
from hybrid.jobs.simulation.kind import CaseKind, StudyTraits

KIND = CaseKind(BatchCase, build, VIEW, StudyTraits(further_conditions=["water.COD"]))
