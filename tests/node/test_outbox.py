"""Batches come out in order and once, however they are lost and acknowledged, in flat memory."""

import random
import tracemalloc

import pytest

from minergy.node.control_channel.outbox import Outbox


def batch(number):
    return number.to_bytes(4) * 2000


@pytest.mark.parametrize("seed", range(5))
def test_every_batch_arrives_in_order_over_a_lossy_line(seed):
    chance, outbox, made, arrived = random.Random(seed), Outbox(), 0, []
    for step in range(3000):
        if step < 1000:
            outbox.add(batch(made))
            made += 1
        first, taken = outbox.next, outbox.take()
        if 300 < step < 700 or chance.random() < 0.3:
            continue
        arrived += taken[len(arrived) - first :] if first <= len(arrived) else []
        outbox.discard_before(len(arrived) - chance.randrange(3))
        if len(arrived) < outbox.next:
            outbox.send_again(len(arrived))
    assert arrived == [batch(number) for number in range(made)]
    assert not outbox.unsent and outbox.trouble is None


def test_memory_stays_flat_while_nothing_is_acknowledged():
    outbox = Outbox()
    tracemalloc.start()
    for number in range(2000):  # 16 MB
        outbox.add(batch(number))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 1_000_000


def test_with_no_disk_the_oldest_and_the_newest_are_kept(monkeypatch, tmp_path):
    monkeypatch.setenv("TMPDIR", str(tmp_path / "missing"))
    outbox, arrived = Outbox(), []
    for number in range(500):
        outbox.add(batch(number))
    while outbox:
        arrived += outbox.take()
        outbox.discard_before(outbox.next)
    assert arrived == [*map(batch, range(len(arrived) - 1)), batch(499)]
    assert 10 < len(arrived) < 100 and outbox.trouble == "No such file or directory"
