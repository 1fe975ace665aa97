"""The names of the operations. A kind is a model and a question, an estimate, or the sweep."""

# Each is a package of that name, with underscores, that exports `MODEL`.
MODELS = (
    "design-selection",
    "reliability-allocation",
    "redesign-investment",
    "failure-mode-removal",
    "mission-loading",
    "spare-replacement",
    "standby-design",
)
QUESTIONS = ("evaluate", "optimize", "simulate")
ESTIMATES = ("lifetime", "failure-rate")

JOB_KINDS = tuple(f"{name}.{question}" for name in MODELS for question in QUESTIONS)
KINDS = (*JOB_KINDS, *(f"estimate.{name}" for name in ESTIMATES))
SWEEP = "sweep"


def package_name(group: str) -> str:
    """Name the package that holds a model, or the group "estimate"."""
    return "estimation" if group == "estimate" else group.replace("-", "_")
