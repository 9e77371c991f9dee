"""Checks SPNEGO tokens with MIT's GSS-API library, against the keytab in KRB5_KTNAME: one token and one answer a line."""
import base64
import json
import sys

import gssapi

for line in sys.stdin:
    try:
        context = gssapi.SecurityContext(usage="accept")
        reply = context.step(base64.b64decode(line))
        answer = context.complete and {"user": str(context.initiator_name), "reply": base64.b64encode(reply).decode()}
    except gssapi.exceptions.GSSError:
        answer = None
    print(json.dumps(answer), flush=True)
