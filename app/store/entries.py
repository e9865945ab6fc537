"""How the logs hold an alarm or an incident: its JSON, deflated to a fraction with the words that they all share.

An entry is in its stream's log and in its shard's, so that a page of either takes one read.
Release 0.1.0 stored plain JSON.
"""

import zlib

# No JSON begins with it.
_DEFLATED = b"\1"
# Part of the stored format, so never change it. Other words need another first byte.
_WORDS = (
    b"is stuck at : it has not moved for  observations, where it usually varies by about has started to wander: in "
    b"became more volatile: it varies by about is drifting down: it went jumped up from  steps, where a normal step is "
    b'fell to about drifted over rose to , where about  is usual at , give or take "The value "The rate "no_data"'
    b'"volatility""persistence""drift""spike""new_normal""recovered""labels":{"instance":"","job":""},'
    b'"kind":"change","status":"open","status":"resolved","message":"The ","change_time":"20","time":"20",'
    b'"opened_at":"20",'
    b'"acknowledged_at":null,"resolved_at":null,"resolution":"quiet","outcome":null,"series_ended":null,"change":"level",'
    b'"direction":"down","change_index":,"chart":"tail","value":,"expected":,"rarity":,"latest_value":,"latest_time":"20",'
    b'"latest_index":,"latest_expected":,"worst_value":,"worst_time":"20","worst_expected":,"interval":60.0,"arl":,'
    b'"wanders":false,"departures":[],"last_index":,"detectors":["auto"],"charts":["auto"],"alarm_count":1,'
    b'"alarm_ids":["1"],"notifies":true}{"id":"1","stream":"","detector":"auto","index":,"change_index":,"direction":"up",'
    b'"statistic":,"limit":1.0,"message":"","change":"jump","level":null,"slope":null,"overshoot":null,'
    b'"slope_percentile":null,"chart":"sigma_filter",:00Z","arl":,"interval":null,"wanders":true,"incident":"1'
)
# Raw deflate, with a window and tables no larger than these need, since they are set up for each entry.
_WINDOW_BITS, _MEMORY_LEVEL = -12, 4


def packed(text: bytes) -> bytes:
    """The entry for this JSON."""
    packer = zlib.compressobj(wbits=_WINDOW_BITS, memLevel=_MEMORY_LEVEL, zdict=_WORDS)
    return _DEFLATED + packer.compress(text) + packer.flush()


def unpacked(entry: bytes) -> bytes:
    """The JSON of an entry of either form. One that is damaged is given as it is, and fails as JSON."""
    try:
        return zlib.decompressobj(_WINDOW_BITS, _WORDS).decompress(entry[1:]) if entry[:1] == _DEFLATED else entry
    except zlib.error:
        return entry
