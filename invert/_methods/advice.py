"""What would work for a model that one method has refused. A method is named only if its own first check would pass."""

from __future__ import annotations

from collections.abc import Container

from invert._budget import Budget, duration, is_within
from invert._errors import InvertError, OverBudgetError, TooLargeError, TooWideError
from invert._generating.product_form import ProductForm
from invert._methods import fixed_point, inversion, recursion
from invert._model.model import Model, admits_whole_batches, has_product_form
from invert._model.system import system_of


def approximation_for(model: Model) -> str | None:
    """The method that approximates a model without a product form, if any does."""
    streams, free = system_of(model)
    if admits_whole_batches(model) or any(stream.alternatives for stream in streams):
        return None

    # Roberts's approximation is for the resources with trunk reservation, and takes only plain classes.
    reserving = {i for stream in streams for i in stream.trunk_reservation}
    if not all(stream.is_plain for stream in streams if reserving & stream.demand.keys()):
        return None
    return "roberts" if len(free) == 1 else "fixed-point"


def refusal(cause: TooLargeError, model: Model, budget: Budget, refused: Container[str]) -> InvertError:
    """The error of the methods `refused`, with the others that would work."""
    from invert._methods import simulation

    if has_product_form(model):
        others = _with_product_form(model, budget, refused)
    else:
        others = _without_product_form(model, budget)
    if simulation.is_within_budget(*system_of(model), model.admission == "complete", budget):
        others["simulation"] = "95% intervals"
    others = {method: note for method, note in others.items() if method not in refused}

    advice = [f"method {method!r} ({note})" for method, note in others.items()]
    advice.append("a smaller model or a larger budget" if isinstance(cause, OverBudgetError) else "a smaller model")
    kind = TooWideError if "sampling" in others else TooLargeError
    return cause._with_advice(f"What would work: {', '.join(advice)}", kind)


def _with_product_form(model: Model, budget: Budget, refused: Container[str]) -> dict[str, str]:
    """The methods that would start, each with a few words on what to expect of it."""
    from invert._methods import correlated
    from invert._methods.sampling import run as sampling

    streams, free = system_of(model)
    is_network = len(free) > 1
    others = {}
    if "inversion" not in refused and inversion.is_within_budget(ProductForm(streams), free, budget):
        others["inversion"] = "exact"
    elif is_network and sampling.is_within_budget(streams, free, budget):
        others["sampling"] = "95% intervals"

    seconds, memory = recursion.cost(streams, free)
    if is_within(budget, seconds, memory):
        others["recursion"] = f"about {duration(seconds)}"

    if is_network:
        if "correlated-fixed-point" not in refused and correlated.is_within_budget(streams, free, budget):
            others["correlated-fixed-point"] = "approximate"
        elif "fixed-point" not in refused and fixed_point.is_within_budget(streams, free, budget):
            others["fixed-point"] = "approximate"
    return others


def _without_product_form(model: Model, budget: Budget) -> dict[str, str]:
    """The approximation that would start, if any, in the same form."""
    streams, free = system_of(model)
    method = approximation_for(model)
    if method == "roberts" and is_within(budget, *recursion.cost_of_roberts(len(streams), free[0])):
        return {method: "Roberts's approximation"}
    if method == "fixed-point" and fixed_point.is_within_budget(streams, free, budget):
        return {method: "Roberts's approximation, link by link"}
    return {}
