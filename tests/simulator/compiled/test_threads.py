"""Work that another core does ahead of its reader."""

from contextlib import closing

from minergy.simulator.compiled.threads import ahead


def test_a_slow_reader_lets_no_more_than_two_blocks_pile_up():
    made = []

    def blocks():
        for at in range(10_000):
            made.append(at)
            yield at

    with closing(ahead(blocks())) as coming:
        for read, block in zip(range(1, 101), coming, strict=False):
            sum(range(300_000))  # the other thread has its turn meanwhile
            assert block == read - 1
            assert len(made) <= read + 2
