"""The one writer of what a run knows of its deployment. No decision is touched."""

from whalesift.deployment.facts import DeploymentFacts
from whalesift.runs.store import Store


def set_facts(store: Store, facts: DeploymentFacts) -> None:
    """Store the deployment's facts. The store must show all the call types."""
    with store.transaction():
        earlier = store.facts()
        store.set_meta(facts=dict(sorted(facts.cells.items())))
        if (facts.clock_offset, [*facts.excluded]) != (earlier.clock_offset, [*earlier.excluded]):
            store.first_answers.forget()
        if facts.clock_offset != earlier.clock_offset:
            for header in store.recordings.headers(""):
                if header.spans:
                    store.results.redate(header.id, header.spans)
