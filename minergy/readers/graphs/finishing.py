"""Every draft becomes a `Graph` here, whatever its source."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from minergy.common.errors import InputError
from minergy.common.phrases import counted, listing, on_lines, suggest
from minergy.model.arrays import Flags, Floats
from minergy.model.graph import Graph
from minergy.readers.column_names import sole_match
from minergy.readers.graphs.draft import Draft, refuse_half_characters, refuse_size
from minergy.readers.graphs.links import Links
from minergy.readers.graphs.qualities import Qualities
from minergy.readers.graphs.schema import GraphKeys
from minergy.readers.graphs.unused_columns import check_unused
from minergy.readers.numbers import SPREADSHEET_ERROR
from minergy.readers.remedies import Refusal, Remedy, doubt
from minergy.readers.units import divisor

_UNWEIGHTED = Remedy({"weight": False}, "the weights do not matter")


def finish(draft: Draft, where: str, spec: GraphKeys, qualities: Qualities) -> Graph:
    """Apply the user's `directed`, `two_way_only` and `weight`, then drop, mirror, merge and sort."""
    directed, weight = spec.directed, spec.weight
    if not draft.names:
        raise InputError(f"{where}: the network has no agents; list at least one node or edge")
    refuse_size(len(draft.names), len(draft.sources), where)
    refuse_half_characters([*draft.names, *draft.attributes], where)
    for name in filter(SPREADSHEET_ERROR.fullmatch, draft.names):
        raise InputError(f'{where}: "{name}" is a spreadsheet\'s error, and no agent; correct its formula')
    notes = list(draft.notes)
    if weight is None and draft.layout_weights:
        text = "ignored the attribute weight, which guides the drawing here"
        notes.append(doubt(text, Remedy({"weight": "weight"}, "it weighs the links, and a zero is no link")))
        weight = False
    elif weight is None and draft.layout_weights is not None:
        notes.append(doubt("took a weight of zero for no link", _UNWEIGHTED))
    weight_name = _weight_name(draft, weight, where)
    qualities = qualities.among(draft.attributes)
    unweighted = weight is None and not {weight_name, qualities.delivery} & {*draft.attributes}
    if unweighted and draft.lines is not None:
        check_unused(draft, qualities, where, notes)
    links = _listed_links(draft, weight_name, qualities, where, notes)
    proper = links.senders != links.receivers
    if directed is None:
        directed = draft.directed
    if directed is None:
        directed = spec.two_way_only or _differs_by_direction(links.take(proper), qualities, draft, notes)
    two_way = np.full(len(links.senders), draft.directed is False and not directed)
    if draft.two_way is not None:
        two_way |= draft.two_way
    kept = _kept_links(draft, links, proper, qualities.delivery, notes)
    if spec.two_way_only:
        kept &= ~_without_a_link_back(draft, links, kept, two_way, qualities, notes)
    elif not directed and draft.directed is not False:
        kept &= ~_dead_one_way(links, _dead(draft, links, qualities), notes)
    for name, values in links.attributes.items():
        unmeasured = name == qualities.delivery or (name in qualities and draft.attributes[name].marker)
        if unmeasured and (count := int(np.isnan(values[kept]).sum())):
            notes.append(doubt(f"took {counted(count, 'edge')} with no {name} as perfect"))
    two_way = two_way[kept]
    links = links.take(kept)
    links.weights[np.isnan(links.weights)] = 1.0

    refuse_size(0, len(two_way) + int(two_way.sum()), where)
    links = _merge_parallel(links, two_way, weight_name is not None, notes)
    if not directed and draft.directed is not False:
        links = _merge_opposite(links, draft, notes)
    refuse_size(0, len(links.senders), where)
    if not np.isfinite(links.weights).all():
        raise InputError(f"{where}: the weights of parallel edges add up to infinity; scale them down")
    if draft.taken:
        column = draft.weight_column or f'"{weight_name}"'
        notes.append(draft.taken + f", with {column} as the weight" * (weight_name is not None))
    positions = _complete_positions(draft.positions, links)
    units = {name: unit for name in links.attributes if (unit := draft.attributes[name].unit)}
    ends = links.senders, links.receivers
    return Graph(draft.names, *ends, links.weights, directed, links.attributes, positions, notes, units)


def _weight_name(draft: Draft, weight: str | bool | None, where: str) -> str | None:
    if weight is False:
        return None
    wanted = weight.strip() if isinstance(weight, str) else "weight"
    alike = [name for name in draft.attributes if name.casefold() == wanted.casefold()]
    if alike or weight is None:
        return wanted if wanted in alike else next(iter(alike), None)
    if isinstance(weight, str) and (title := sole_match(wanted, list(draft.attributes))):
        return title
    cause = f'{where}: the edges have no attribute "{wanted}" to use as weight'
    if draft.attributes:
        raise InputError(f"{cause}; {suggest(wanted, draft.attributes)}")
    raise Refusal(cause, Remedy({"weight": None}))


def _listed_links(
    draft: Draft, weight_name: str | None, qualities: Qualities, where: str, notes: list[str]
) -> Links:
    weights = np.ones(len(draft.sources))
    if weight_name is not None:
        weights = draft.attributes[weight_name].checked("correct it", _UNWEIGHTED)
    for edge in np.flatnonzero((weights < 0) & (draft.sources != draft.targets))[:1]:
        line = "" if draft.lines is None else f", line {draft.lines[edge]}"
        ends = f'"{draft.names[draft.sources[edge]]}" to "{draft.names[draft.targets[edge]]}"'
        cause = f"{where}{line}: the weight {weights[edge]:g} from {ends} is negative"
        raise Refusal(cause, _UNWEIGHTED, edit="correct it")
    attributes = {}
    for name, numbers in draft.attributes.items():
        some = bool(np.isfinite(numbers.values).any())
        if name in qualities and numbers.fault:
            if some:
                numbers.with_gaps(f"correct the {name}, or leave it empty")
            notes.append(f'ignored the attribute "{name}", which holds no plain numbers')
        if some and not numbers.fault and name.casefold() != "weight":
            attributes[name] = numbers.values
    return Links(draft.sources, draft.targets, weights, attributes)


def _asymmetries(links: Links) -> Iterator[tuple[str, int, int]]:
    """Yield each attribute, the weight first, that differs between a pair's directions, with one pair."""
    links = links.merged(add_weights=False)
    keys, opposite = links.keys, links.opposite_keys
    back = np.minimum(np.searchsorted(keys, opposite), len(keys) - 1)
    for name, values in {"weight": links.weights, **links.attributes}.items():
        differs = (keys[back] == opposite) & (abs(values - values[back]) > 1e-9 * abs(values))
        for link in np.flatnonzero(differs)[:1]:
            yield name, links.receivers[link], links.senders[link]


def _differs_by_direction(links: Links, qualities: Qualities, draft: Draft, notes: list[str]) -> bool:
    compared = {name: values for name, values in links.attributes.items() if name in qualities}
    for _, one, other in _asymmetries(replace(links, attributes=compared)):
        notes.append(
            f'read as directed, because "{draft.names[one]}" and "{draft.names[other]}" are listed both ways '
            "with different values; directed = false takes their mean"
        )
        return True
    return False


def _kept_links(draft: Draft, links: Links, proper: Flags, delivery: str, notes: list[str]) -> Flags:
    def note(text: str, which: Flags, noun: str) -> None:
        if which.any():
            count = counted(int(which.sum()), noun)
            lines = [draft.lines[edge] for edge in np.flatnonzero(which)[:4]] if draft.lines else []
            notes.append(text.replace("{}", count, 1) + f" ({on_lines(lines)})" * bool(lines))

    note("dropped {}", ~proper, "self-loop")
    kept = proper.copy()
    for name, values in (("weight", links.weights), (delivery, links.attributes.get(delivery))):
        if values is None:
            continue
        zero = kept & (values == 0)
        if name == delivery:  # among several measurements of a link, a zero counts in their mean
            zero &= ~np.isin(links.keys, links.keys[kept & (values > 0)])
        note(f"dropped {{}} with a {name} of zero", zero, "edge")
        kept &= ~zero
        # A table that spells out its absent links is a survey of pairs, so a blank there is unmeasured.
        if draft.lines is not None and zero.any():
            note(f"skipped {{}} with no {name}", kept & np.isnan(values), "row")
            kept &= ~np.isnan(values)
    note("gave weight 1 to {} with none", kept & np.isnan(links.weights), "edge")
    return kept


def _dead(draft: Draft, links: Links, qualities: Qualities) -> Flags:
    """Flag the directions in which no measurement delivered anything."""
    live = np.ones(len(links.senders), bool)
    for name, nothing in ((qualities.delivery, 0.0), (qualities.others[0], 1.0)):
        if name in links.attributes:
            live &= links.attributes[name] != nothing * divisor("loss", draft.attributes[name].unit)
    return ~live if live.all() else ~np.isin(links.keys, links.keys[live])


def _without_a_link_back(
    draft: Draft, links: Links, kept: Flags, two_way: Flags, qualities: Qualities, notes: list[str]
) -> Flags:
    live = kept & ~_dead(draft, links, qualities) & ~np.isnan(links.attributes.get(qualities.delivery, 0))
    working = np.append(links.keys[live], links.opposite_keys[live & two_way])
    one_way = kept & ~(np.isin(links.keys, working) & np.isin(links.opposite_keys, working))
    notes.append(f"dropped {counted(int(one_way.sum()), 'edge')} with no working link back")
    return one_way


def _dead_one_way(links: Links, dead: Flags, notes: list[str]) -> Flags:
    """Flag both directions of a pair whose mean would revive one that is dead."""
    if not dead.any():
        return dead
    revived = dead & np.isin(links.opposite_keys, links.keys[~dead])
    if revived.any():
        keep = Remedy({"directed": True}, "the other way should stay")
        notes.append(doubt("dropped each pair that was measured as dead one way", keep))
    return revived | np.isin(links.opposite_keys, links.keys[revived])


def _merge_parallel(links: Links, two_way: Flags, weighted: bool, notes: list[str]) -> Links:
    listed = links.mirrored(two_way)
    merged = listed.merged(add_weights=weighted)
    if extra := len(listed.senders) - len(merged.senders):
        edges = counted(extra // 2 if two_way.all() else extra, "parallel edge")
        notes.append(f"merged {edges}{', adding their weights' if weighted else ''}")
    return merged if weighted else replace(merged, weights=np.ones(len(merged.senders)))


def _merge_opposite(links: Links, draft: Draft, notes: list[str]) -> Links:
    listed = links.mirrored(np.ones(len(links.senders), bool))
    merged = listed.merged(add_weights=False)
    if pairs := (len(listed.senders) - len(merged.senders)) // 2:
        hint = "; directed = true keeps them apart" if draft.directed is None else ""
        if averaged := [name for name, *_ in _asymmetries(links)]:
            hint = f", taking the mean of {listing(averaged)}{hint}"
        notes.append(f"merged the two directions of {counted(pairs, 'pair')} listed both ways{hint}")
    return merged


def _complete_positions(positions: Floats | None, links: Links) -> Floats | None:
    """Place the few agents that a map often leaves out near their neighbours."""
    if positions is None:
        return None
    known = np.maximum(*abs(positions).T) < 1e100
    if known.all():
        return positions
    if 2 * known.sum() < len(known):
        return None
    heard = links.take(known[links.senders])
    counts = np.bincount(heard.receivers, minlength=len(known))[:, None]
    sums = np.zeros_like(positions)
    np.add.at(sums, heard.receivers, positions[heard.senders])
    centres = np.where(counts > 0, sums / np.maximum(counts, 1), positions[known].mean(axis=0))
    # Steps of the golden angle keep apart agents that have the same neighbours.
    angles = 2.4 * np.arange(len(known))
    size = 0.04 * np.ptp(positions[known], axis=0).max()
    offsets = size * np.column_stack([np.cos(angles), np.sin(angles)])
    return np.where(known[:, None], positions, centres + offsets)
