"""What is sent to a system, remembered for the verdict, and the calls that come back."""

import json
import time
from collections import Counter
from itertools import count

from confluent_kafka import OFFSET_BEGINNING, Consumer, Producer, TopicPartition

from models.events import INPUT_TOPICS
from models.journal import Shard
from tests.chaos import PATIENCE, Failed, wait_for

SHARD_COUNTS = (1, 2, 3, 5)
TOPIC_OF = {kind: topic for topic, kinds in INPUT_TOPICS.items() for kind in kinds}


def _a_member_in_every_shard():
    members = set()
    for shard in (Shard(index, shards) for shards in SHARD_COUNTS for index in range(shards)):
        members.add(next(name for name in map("PROBE{}".format, count()) if shard.owns(name)))
    return sorted(members)


PROBED = _a_member_in_every_shard()


class Traffic:
    def __init__(self, settings):
        self.sent = Counter()
        self.calls = []
        self.recent = []
        """The last events that were fed."""
        self.time = ""
        """Of the latest event."""
        self._settings = settings
        self.probes = 0
        self._config = settings.client_config()
        self._producer = Producer(self._config | {"enable.idempotence": True, "message.timeout.ms": 0})
        self._consumer = Consumer(settings.consumer_config())
        self._consumer.assign([TopicPartition(settings.topic("calls"), 0, OFFSET_BEGINNING)])

    def send(self, topic, body):
        self.sent[body or b""] += 1
        self._producer.produce(self._settings.topic(topic), body)

    def event(self, kind, /, **fields):
        event = {"type": kind, "id": f"chaos-{len(self.sent)}", "time": self.time, **fields}
        self.send(TOPIC_OF[kind], json.dumps(event).encode())

    def feed(self, lines, seconds=0.0):
        """Each to its own topic, so that they race as they would in life."""
        for index, line in enumerate(lines):
            event = json.loads(line)
            self.time = max(self.time, event["time"])
            self.send(TOPIC_OF[event["type"]], line)
            if seconds and index % (len(lines) // 10 + 1) == 0:
                time.sleep(seconds / 10)
        self.recent = lines or self.recent

    def transaction(self, topic, bodies, commit):
        producer = Producer(self._config | {"transactional.id": self._settings.topic("sender")})
        producer.init_transactions(PATIENCE)
        producer.list_topics(self._settings.topic(topic), PATIENCE)
        producer.begin_transaction()
        for body in bodies:
            producer.produce(self._settings.topic(topic), body)
        producer.flush(PATIENCE)
        (producer.commit_transaction if commit else producer.abort_transaction)(PATIENCE)
        self.sent.update(bodies if commit else ())

    def flush(self):
        if self._producer.flush(PATIENCE):
            raise Failed("the broker did not take the input")

    def admit_probed(self):
        for member in PROBED:
            self.event("member", member=member, capital=10**9)
            self.event("deposit", member=member, asset="CAD", quantity=10**6)

    def probe(self):
        """Events that must each raise one call, in every shard. Returns the reason that those will carry."""
        self.probes += 1
        reason = f"probe {self.probes}"
        for member in PROBED:
            self.event("discretionary", member=member, amount=self.probes, reason=reason)
        return reason

    def round_trip(self, check):
        """The sequence at which a new probe's last call was made."""
        reason, start = self.probe(), len(self.calls)

        def answered():
            check()
            self.listen()
            answers = [call for call in self.calls[start:] if call.get("reason") == reason]
            return {call["member"] for call in answers} == set(PROBED) and answers

        return max(call["sequence"] for call in wait_for(f"the calls of {reason}", answered, 0.005))

    def listen(self):
        self._producer.poll(0)
        records = self._consumer.consume(1000, 0)
        self.calls += [json.loads(record.value()) for record in records if not record.error()]

    def close(self):
        self._consumer.close()
