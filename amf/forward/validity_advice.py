"""What a user should hear of their sample once it has been learnt."""

from collections.abc import Iterator

from amf.forward.mapping import ForwardMapping


def sample_warnings(mapping: ForwardMapping) -> Iterator[str]:
    validity = mapping.validity
    if validity is not None and validity.condition is not None:
        yield (
            f"Runs finish only where, roughly, {validity.condition}, and answers keep to that. If "
            "the model cannot run elsewhere, save runs with a line under [constraints], such as "
            f'runnable = "{validity.condition}".'
        )
    elif validity is not None and validity.varies:
        yield (
            "Runs fail in a part of the space, and answers keep out of it. If the model cannot run "
            "there, save runs by narrowing the ranges or by adding a line under [constraints]."
        )
    for relation in mapping.coverage.relations:
        yield (
            f"The parameters are dependent: {relation.description}. So their effects cannot be "
            "told apart, and a configuration that departs from this is an extrapolation. If "
            f"{relation.names[-1]} follows from the others, leave it out of [parameters], or give "
            "it a formula as its value."
        )
    if mapping.table_coverage is not None and mapping.table_coverage.baseline is not None:
        yield (
            "The table varies one parameter at a time, so it says nothing of their interactions, "
            "and a configuration that changes several is an extrapolation. Add runs that do."
        )
    for name, quality in mapping.quality().items():
        if "series" in quality and quality["configurations"] and not quality["predictable"]:
            yield (
                f"{name} cannot be predicted from these runs: on configurations that it has not "
                "seen, the mapping does hardly better than guessing the mean path. Either the "
                "parameters do not affect it, or noise hides their effect. More points or "
                "replications would tell."
            )
