import distributed
import pytest

from monitor.errors import InputError
from monitor.workers.pools import cluster_workers


@pytest.mark.parametrize(
    "address", ["127.0.0.1", "tcp://127.0.0.1:port", "http://127.0.0.1:1", "tcp://127.0.0.1:99999"]
)
def test_a_malformed_address_leaves_no_half_made_client_to_stall_the_exit(address, monkeypatch):
    monkeypatch.setattr(distributed, "Client", lambda *_, **__: pytest.fail("a client was made"))
    with pytest.raises(InputError, match="no address such as"), cluster_workers(address):
        pass
