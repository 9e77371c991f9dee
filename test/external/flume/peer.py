"""A Flume peer on Apache Thrift's library. Usage: peer.py client|ng|legacy PORT [framed]. Prints JSON lines."""
import json
import sys

from thrift.protocol.TBinaryProtocol import TBinaryProtocol
from thrift.protocol.TCompactProtocol import TCompactProtocol
from thrift.Thrift import TApplicationException, TMessageType, TType
from thrift.transport import TSocket, TTransport

role, port, framed = sys.argv[1], int(sys.argv[2]), "framed" in sys.argv


def struct(*fields):
    """A class for fields given as (id, type, name, type details), which the library reads and writes."""
    spec = [None] * 8
    for field in fields:
        spec[field[0]] = (*field, None)

    class Struct:
        def __init__(self, **values):
            self.__dict__ = {field[2]: values.get(field[2]) for field in fields}

        def read(self, protocol):
            protocol.readStruct(self, spec)
            return self

        def write(self, protocol):
            protocol.writeStruct(self, spec)

    Struct.thrift_spec = spec
    return Struct


TEXTS = (TType.STRING, "UTF8", TType.STRING, "UTF8", False)
Legacy = struct(
    (1, TType.I64, "timestamp", None),
    (2, TType.I32, "priority", None),
    (3, TType.STRING, "body", "UTF8"),
    (4, TType.I64, "nanos", None),
    (5, TType.STRING, "host", "UTF8"),
    (6, TType.MAP, "fields", TEXTS),
)
Raw = struct((1, TType.STRING, "raw", "UTF8"))
Ng = struct((1, TType.MAP, "headers", TEXTS), (2, TType.STRING, "body", "UTF8"))
Result = struct((0, TType.I32, "status", None))


def arguments(Event):
    return struct((1, TType.STRUCT, "event", [Event, Event.thrift_spec]))


def send(protocol, name, kind, sequence, body):
    protocol.writeMessageBegin(name, kind, sequence)
    body.write(protocol)
    protocol.writeMessageEnd()
    protocol.trans.flush()


def client():
    socket = TSocket.TSocket("127.0.0.1", port)
    protocol = TBinaryProtocol((TTransport.TFramedTransport if framed else TTransport.TBufferedTransport)(socket))
    socket.open()
    events = [Legacy(timestamp=1, priority=3, body=body, nanos=5, host="h", fields={"a": "b"}) for body in ("é", "x" * 99999)]
    calls = [("append", events[0]), ("rawAppend", Raw(raw="raw")), ("ackedAppend", events[1]), ("nope", None), ("close", None)]
    for sequence, (name, event) in enumerate(calls):
        oneway = name in ("append", "rawAppend")
        body = arguments(type(event))(event=event) if event else Result()
        send(protocol, name, TMessageType.ONEWAY if oneway else TMessageType.CALL, sequence, body)
        if not oneway:
            answered, kind, number = protocol.readMessageBegin()
            answer = TApplicationException() if kind == TMessageType.EXCEPTION else Result()
            answer.read(protocol)
            print(json.dumps([answered, number, vars(answer).get("status", getattr(answer, "message", None))]))


def serve(protocol, faults):
    """Takes one call. NG answers its first calls with the faults; legacy hangs up on its first `close`."""
    name, _, sequence = protocol.readMessageBegin()
    event = arguments(Ng if role == "ng" else Legacy)().read(protocol).event
    protocol.readMessageEnd()
    fault = faults.pop() if faults and (role == "ng" or name == "close") else None
    if event and not fault:
        print(json.dumps(vars(event)), flush=True)
    if role == "legacy" and fault:
        raise TTransport.TTransportException()
    if role == "ng" or name == "close":
        kind = TMessageType.EXCEPTION if isinstance(fault, TApplicationException) else TMessageType.REPLY
        send(protocol, name, kind, sequence, fault or Result(status=0 if role == "ng" else None))


def server():
    listener = TSocket.TServerSocket("127.0.0.1", port)
    listener.listen()
    faults = [Result(status=1), TApplicationException(6, "out of order")] if role == "ng" else [True]
    while True:
        socket = listener.accept()
        protocol = TCompactProtocol(TTransport.TFramedTransport(socket)) if role == "ng" else TBinaryProtocol(socket)
        try:
            while True:
                serve(protocol, faults)
        except (TTransport.TTransportException, EOFError):
            socket.close()


client() if role == "client" else server()
