"""From the options of `show` to the results as they are shown."""

from collections.abc import Mapping
from dataclasses import replace

from unthin.options import checked, keywords_of
from unthin.options.view import View
from unthin.report.run_facts import systematics_rule
from unthin.results.collection import SomeResults, view_of, with_view


def viewed(results: SomeResults, keywords: Mapping[str, object]) -> SomeResults:
    """Check the keywords of `unthin.show`, and apply them on top of those given earlier."""
    return shown_as(results, replace(view_of(results), **checked(keywords_of("show"), keywords)))


def shown_as(results: SomeResults, view: View) -> SomeResults:
    """Add the quantities, choose among the results, and compare them, in that order."""
    if view.quantity:
        from unthin.run.stored_quantities import with_quantities

        rules = [systematics_rule(result, results) for result in results]
        results = replace(
            results, results=tuple(with_quantities(results.results, view.quantity, rules))
        )
    # The values hold those two from now on.
    shown = with_view(results, replace(view, quantity=None, relative_to=None))
    if view.relative_to is None:
        return shown
    from unthin.report.references import compared

    return compared(shown, results.results, view.relative_to)
