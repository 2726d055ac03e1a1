"""How a plan is advised: where the tumor's model comes from, and what chooses the schedule.

This is decided once, at the start of a review. Everything after that reads the `Approach`.
"""

from collections.abc import Callable, Sequence
from enum import Enum, auto
from typing import NamedTuple

from rtfrac.advice.limits.organ_limit import MOST_STEREOTACTIC_FRACTIONS
from rtfrac.advice.site_recognition import SiteChoice
from rtfrac.protocols.protocol import Regimen
from rtfrac.settings.in_force import Settings
from rtfrac.solver import Schedule
from rtfrac.solver.problem import DEFAULT_D_MAX_GY

VALIDATED_UP_TO_GY = 10.0  # the dose per fraction to which LQ is well validated (Brenner 2008)
_LEAST_ON_A_LIST_GY = 5.0  # per fraction. A stereotactic list reaches below 6 Gy: 30 Gy in 5, or 27.5 Gy in 5


class TumorModel(Enum):
    """Where the tumor's α/β and regrowth come from."""

    SITE = auto()  # a built-in site, named by the user or recognised in the plan
    USER = auto()  # the user's own options or protocol
    GUESS = auto()  # nothing is known of the tumor, so the default α/β is used


class Chooser(Enum):
    """What chooses the schedule. Each has a module in `choosing/`."""

    SOLVER = auto()  # the optimum of the linear-quadratic model
    EQUAL_BED = auto()  # the current plan's tumor BED, in a number of fractions that is within all limits
    REGIMENS = auto()  # a list of established regimens
    WORKSHEET = auto()  # an implant's aims and limits, over all the courses


class Approach(NamedTuple):
    """How one plan is advised."""

    tumor_model: TumorModel
    chooser: Chooser
    site: SiteChoice
    stereotactic: bool = False  # whether the current plan is stereotactic
    optimises: bool = False  # whether the model is trusted to say that a higher tumor BED is better
    regimens: tuple[Regimen, ...] = ()  # those of the plan's own kind. They are shown, whatever chooses
    offers_regimens: bool = False  # whether one of them could replace this plan
    regimens_only: bool = False

    @property
    def has_conditions(self) -> bool:
        """Whether the patient's anatomy decides among the regimens."""
        return any(regimen.has_conditions for regimen in self.regimens)


def is_stereotactic(schedule: Schedule, listed: Sequence[Regimen] = ()) -> bool:
    """Tell whether a schedule has at most 10 fractions, of more than 6 Gy on average.

    Where every `listed` regimen is stereotactic or has conditions, 5 Gy is enough.
    """
    mean_gy = schedule.total_gy / schedule.fractions
    is_on_a_list = bool(listed) and all(regimen.stereotactic or regimen.has_conditions for regimen in listed)
    large = mean_gy > DEFAULT_D_MAX_GY * (1 + 1e-7) or (is_on_a_list and mean_gy >= _LEAST_ON_A_LIST_GY)
    return large and schedule.fractions <= MOST_STEREOTACTIC_FRACTIONS


def choose_approach(
    site: SiteChoice, settings: Settings, current: Schedule, *, is_whole: bool, breaks_table: Callable[[], bool]
) -> Approach:
    """Decide how to advise a plan.

    Args:
        site: The site that was given or recognised.
        settings: The settings in force.
        current: The current plan's schedule.
        is_whole: Whether the plan is a whole course that has not begun.
        breaks_table: Tells whether the plan breaks its table of limits. Few plans need the answer.
    """
    options, listed = settings.options, settings.listed_regimens
    stereotactic = is_stereotactic(current, listed)
    tumor_model = TumorModel.SITE if site.name else TumorModel.USER if options.states_the_model else TumorModel.GUESS
    is_for_radiosurgery = bool(site.name and listed) and all(regimen.stereotactic for regimen in listed)
    if is_for_radiosurgery and settings.regimens != "ignore" and (site.treats_a_whole_organ or not stereotactic):
        # Neither the regimens nor the model of such a site say anything of a whole-brain plan.
        return Approach(tumor_model, Chooser.REGIMENS, site, stereotactic, not stereotactic, regimens_only=True)
    suited = _of_its_kind(listed, stereotactic=stereotactic)
    # A stereotactic plan for which the list has no regimen is still shown beside them all.
    regimens = tuple(suited or (listed if stereotactic else []))
    has_conditions = any(regimen.has_conditions for regimen in regimens)
    offers_regimens = is_whole and not site.is_too_low and bool(suited)

    # A user who states a model gets that model's answer, unless they ask for regimens or give them conditions.
    is_the_users = tumor_model is TumorModel.USER and not (has_conditions or any(one.stereotactic for one in regimens))
    policy = settings.regimens or ("ignore" if is_the_users else "prefer")
    by_regimens = policy == "only" or (policy == "prefer" and offers_regimens)

    # The model is not trusted to optimise a stereotactic plan, unless the user asks for that: by stating a model, or
    # by giving --d-max for a plan that meets its table, unless its anatomy is to choose from a list.
    if not stereotactic:
        optimises = True
    elif tumor_model is TumorModel.USER:
        optimises = not by_regimens
    else:
        is_listed = policy == "only" or (by_regimens and has_conditions)
        optimises = not is_listed and options.d_max_gy is not None and not breaks_table()
        by_regimens = by_regimens and not optimises

    chooser = Chooser.REGIMENS if by_regimens else Chooser.SOLVER if optimises else Chooser.EQUAL_BED
    return Approach(tumor_model, chooser, site, stereotactic, optimises, regimens, offers_regimens, policy == "only")


def _of_its_kind(listed: list[Regimen], *, stereotactic: bool) -> list[Regimen]:
    """Pick the regimens that suit the dose distribution of a `stereotactic` plan, or of a conventional one."""
    conventional = [one for one in listed if not one.stereotactic and one.course.highest_dose_gy <= VALIDATED_UP_TO_GY]
    if not stereotactic:
        return conventional
    # Where a conventional plan may take a few large fractions, as a prostate's may, the way back is open too.
    is_one_kind = conventional == listed and any(is_stereotactic(one.course) for one in listed)
    return listed if is_one_kind else [one for one in listed if one.fractions <= MOST_STEREOTACTIC_FRACTIONS]
