"""Reading a report without a browser."""

import base64
import html
import json
import re

import numpy as np


def data_in(text):
    def unpack(part):
        if "packed" not in part:
            return part
        return np.frombuffer(base64.b64decode(part["base64"]), part["packed"]) * part["scale"]

    return json.loads(re.search('application/json">(.*?)</script>', text)[1], object_hook=unpack)


def rows_in(text, kind):
    """The cells of the tables of one class, as text. A bar stands where a line ends in a cell."""

    def plain(cell):
        parts = filter(None, (part.strip() for part in re.split("</?(?:div|small)>", cell)))
        return html.unescape(re.sub("<.*?>", "", " | ".join(parts))).replace(
            "\N{NO-BREAK SPACE}", " "
        )

    bodies = re.findall(f'<table class="text {kind}">.*?<tbody>(.*?)</tbody>', text)
    rows = re.findall("<tr>(.*?)</tr>", "".join(bodies))
    return [[plain(cell) for cell in re.findall("<td.*?>(.*?)</td>", row)] for row in rows]
