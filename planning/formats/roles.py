"""The columns of order books, plans and downtime logs, and the headers that they go by."""

from ...sheets.headers import Role, Roles

_ID = "( ?(id|no|nr|num|number|nummer|name|code|ref|reference))?"
_WHEN = "( (on|by|at|from))?( ?(date|time|datum|zeit|day|period|dt|timestamp)){0,2}"
_JOB = Role(
    kind="name",
    required=True,
    likely=f"(job|(work|prod|production|shop|mfg|manufacturing|job) ?order|order|wo|mo|task"
    f"|(fertigungs)?auftrags?|ordre|commande|orden|pedido){_ID}",
    possible=f"id|name|no|nr|ref|reference|(lot|batch|ticket|operation|sales order|po){_ID}",
)
_MACHINE = Role(
    kind="name",
    likely=f"(machine|mach|m c|work ?cent(er|re)|work ctr|work ?station|resource|equipment|asset"
    f"|maschinen?|arbeitsplatz|maquina){_ID}",
    possible="((production )?line|station|cell|wc|anlage|poste"
    f"|(assigned|planned|on) machine){_ID}",
)
_PER = "( per( \\w+)?)?"
_DURATION = "dur|duration|dauer|duree|duracion"
PRIORITY = "((order|job) )?(priority|prio|prioritat|priorite|prioridad|rank|urgency)( \\w+)?"

ORDER_ROLES: Roles = {
    "job": _JOB,
    "machine": _MACHINE,
    "duration": Role(
        kind="length",
        required=True,
        likely=f"((est|estimated|planned|job|total) )?({_DURATION}"
        "|(processing|process|proc|run|running|machining|production|operation|op|work) ?time)"
        "|bearbeitungszeit|laufzeit",
        possible="(est|estimated|planned|std|standard|machine|run|work|processing|total)( time)?"
        "|time( (needed|required))?|required time|length|effort|p|pj|p j|",
        with_unit="machine",
    ),
    "release": Role(
        kind="moment",
        likely="(date )?(released?|rel|ready|available|avail|earliest( start)?|arrival"
        "|arrives|not before|materials? (ready|available|arrival)"
        f"|freigabe|fruhester start|verfugbar ab){_WHEN}",
        possible=f"(start|can start|start after|received){_WHEN}|r|rj|r j",
    ),
    "due": Role(
        kind="moment",
        required=True,
        likely="(date )?((order|job) due|due|deadline|need(ed)?|required|promised?"
        f"|fallig(keit)?( am)?|(liefer|end)?termin|echeance|fecha de entrega){_WHEN}",
        possible="((requested |promised )?deliver[y]?|ship|finish|complete"
        f"|latest (finish|end)|requested|target|liefer){_WHEN}|d|dj|d j",
    ),
    "weight": Role(
        kind="number",
        likely="((priority|tardiness|job) )?weight|((late|lateness|tardiness"
        f"|delay) )?penalty{_PER}"
        f"|(late|lateness|tardiness|delay) (cost|fee){_PER}|cost per \\w+ late"
        "|gewicht(ung)?|poids|peso",
        possible=f"importance|w|wj|w j|wt|{PRIORITY}",
    ),
}
_OF_STOP = "((down|downtime|stop|outage|failure|actual|planned) )?"
_START = f"{_OF_STOP}(start(ed)?|beginn?|from){_WHEN}"
_END = f"{_OF_STOP}(end(ed|e)?|finish(ed)?|to|until){_WHEN}"
PLAN_ROLES: Roles = {
    "job": _JOB,
    "machine": _MACHINE,
    "start": Role(kind="moment", required=True, likely=_START),
    "end": Role(kind="moment", likely=_END),
    "plan_format": Role(kind="number", likely="plan format"),
}
LOG_ROLES: Roles = {
    "machine": _MACHINE,
    "start": Role(
        kind="moment",
        required=True,
        likely=_START,
        possible="(down( since)?|went down|failed|failure|stopped|breakdown|von"
        f"|debut){_WHEN}|date ?time",
    ),
    "end": Role(
        kind="moment",
        likely=_END,
        possible="(up|back( up)?|repaired|fixed|restored|resumed|restart(ed)?|stop|bis"
        f"|fin){_WHEN}",
    ),
    "duration": Role(
        kind="length",
        likely=f"((stop|outage|downtime|repair) )?({_DURATION})|down ?time|(repair|lost) time|ttr",
        possible="length|down|lost|",
    ),
}
