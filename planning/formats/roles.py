"""The columns of order books, plans and downtime logs, and the headers that they go by."""

from ...sheets.cells import BLANKS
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
MACHINE_WORDS = (
    "press|lathe|mill|cnc|saw|drill|oven|furnace|kiln|printer|robot|laser|mixer|reactor|extruder"
    "|cutter|welder|packer|filler|grinder|loom|bench|booth|tank|device|processor|server|presse|ofen"
)
_MACHINE = Role(
    kind="name",
    likely=f"(machine|mach|m c|work ?cent(er|re)|work ctr|work ?station|resource|equipment|asset"
    f"|maschinen?|arbeitsplatz|maquina){_ID}",
    possible="((production )?line|station|cell|wc|anlage|poste"
    f"|(assigned|planned|on|primary|main|eligible|allowed|possible) machines?"
    f"|machines|work ?cent(er|re)s|resources|machine (options|choices?)){_ID}",
    last_resort=f"({MACHINE_WORDS}){_ID}",
)
_STEP = Role(
    kind="word",
    likely="((route|routing|process|op|oper|operation) )?"
    f"(step|seq|sequence|schritt|etape|paso){_ID}"
    "|(op|oper|operation|vorgangs?|arbeitsgang|ag) ?(no|nr|num|number|nummer|id)|avo|vornr",
    possible="op|oper|operation|vorgang|arbeitsgang|stage|phase",
)
_ROUTE = {"job": _JOB, "machine": _MACHINE, "step": _STEP}
GOODS = "cop(?:y|ies)|sheets?|cases?|box(?:es)?|pallets?|bottles?|kg|tons?|tonnes?"
_PIECE = rf"(pcs?|pieces?|parts?|units?|items?|ea|each|stk|st[uü]e?ck|pi[eè]ces?|piezas?|{GOODS})\b"
_TIME = r"(s|secs?|seconds?|m|mins?|minutes?|h|hrs?|hours?|std|stunde|d|days?|shift)\b"
_MONEY = r"[$€£¥]|usd|eur\b|gbp|cost|price|wage|penalty|fee\b|value|preis|kosten|weight|margin"
_SETUP = r"set[ _-]?up|change[ _-]?over|r[uü]e?st|make[ _-]?ready|preparation|\bprep\b"
_TIMED = r"time|zeit|dauer|dur|run|proc|cycle|std|standard"
# A number before the piece, as in "min/100 pcs", is how many pieces the time is for.
PER_PIECES = rf"(?:/|\bper\b|\bje\b|\bpro\b) ?(?:(\d[\d,.]*) ?(?:{_PIECE})?|{_PIECE})"
PER_TIME = rf"(?:/|\bper\b|\bje\b|\bpro\b) ?{_TIME}"
_BY_PIECE = (
    rf"({_TIMED}|\b{_TIME}).*({PER_PIECES}|\beach\b)"
    r"|(cycle|unit|piece|takt)[ -]?((run|process(ing)?) )?time|st[uü]e?ckzeit|taktzeit"
)
_PER = "( per( \\w+)?)?"
_DURATION = "dur|duration|dauer|duree|duracion"
FLAG = r"(is )?(done|completed?|finished|closed|cancell?ed|shipped|erledigt|storniert|fertig)"
NO = {*BLANKS, "0", "0.0", "0%", "no", "n", "false", "nein", "falsch", "non", "open"}
PRIORITY = "((order|job) )?(prio|prior[iy][td]\\w+|rank|urgency)( \\w+)?"

ORDER_ROLES: Roles = {
    **_ROUTE,
    "parent": Role(
        kind="word",
        likely=f"(parent|main|master)( (order|job|wo|work order))?{_ID}|belongs to|part of",
    ),
    "alternative": Role(
        kind="word",
        likely="(alt|alternate|alternative|backup|second|secondary|other|or) "
        f"(machine|work ?cent(er|re)|resource|line)s?{_ID}|alternatives?|ausweich\\w+",
    ),
    "quantity": Role(
        kind="amount",
        likely="((order|ordered|planned|job|lot|batch|total|required|prod) )?(qty|quantity|menge"
        "|stuckzahl|quantite|cantidad)( (ordered|required|planned|pcs|to make))?|(lot|batch) size"
        "|auftragsmenge|losgrosse",
        possible="(no of |number of )?(pieces|pcs|units|parts)|count|anzahl|volume",
        unless=f"{PER_TIME}|{_MONEY}",
    ),
    "rate": Role(
        kind="amount",
        likely="[pu]ph",
        marked=PER_TIME,
        possible="((run|production|output|line|machine) )?(rate|speed)|throughput|leistung",
        unless=f"{_MONEY}|late|delay|tard|\\b(h|hrs?|hours?) ?{PER_TIME}",
    ),
    "per_piece": Role(kind="length", likely="te", marked=_BY_PIECE, unless=f"{_MONEY}|{_SETUP}"),
    "setup": Role(
        kind="length",
        likely="((est|planned|std|fixed|machine) )?(set ?up|change ?over|make ?ready|prep"
        "|preparation)( ?(time|duration))?|ru(e)?st(zeit|en)|tr",
    ),
    "unit": Role(
        kind="word",
        likely=f"(time|{_DURATION}) (units?|uo ?m)|units? of time|zeiteinheit",
        possible="unit|units|uo ?m|u m|unit of measure|einheit|unite|unidad",
    ),
    "status": Role(
        kind="word",
        likely="((order|job|op|operation|system|wo|task) )?status|statut|estado|zustand",
        possible="state",
    ),
    "duration": Role(
        kind="length",
        unless=_BY_PIECE,
        likely=f"((est|estimated|planned|job|total|order|lot|batch) )?({_DURATION}"
        "|(processing|process|proc|run|running|machining|production|operation|op|work) ?time)"
        "|bearbeitungszeit|laufzeit|gesamt(zeit|dauer)",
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
        likely="(date )?((order|job) due|due|deadline|need(ed)?|required|promised?"
        f"|fallig(keit)?( am)?|(liefer|end)?termin|echeance|fecha de entrega){_WHEN}",
        possible="((requested |promised )?deliver[y]?|ship|finish|complete"
        f"|latest (finish|end)|requested|target|liefer){_WHEN}|d|dj|d j",
        akin=r"^(?!.*\b(start|past|over|qty|quantity|amount|balance|payment|invoice|material))"
        r".*(\b(due|deadline|latest|must|promised?|drop dead|cut ?off|later than|fallig\w*)\b"
        r"|\b(need|requir|want|finish|complet|deliver|ship)\w* (by|before)|frist\b|termin\b"
        r"|\b(revised|rescheduled|expedited?|new) (date|deliver|ship))",
    ),
    "weight": Role(
        kind="number",
        likely="((priority|tardiness|job) )?weight|gewicht(ung)?|poids|peso|cost per \\w+ late"
        f"|((late|lateness|tardiness|delay) )?penalty{_PER}"
        f"|(late|lateness|tardiness|delay) (cost|fee){_PER}",
        possible=f"importance|w|wj|w j|wt|{PRIORITY}",
    ),
}
_OF_STOP = (
    "((down|downtime|stop|outage|failure|actual|planned|breakdown|fault|stoppage|malfunction"
    "|repair|maintenance|event|incident|alarm|storungs?|ausfall|stillstands?) ?)?"
)
_START = f"{_OF_STOP}(start(ed)?|beginn?|from){_WHEN}(?: of \\w+)?"
END = f"{_OF_STOP}(end(ed|e)?|finish(ed)?|completion|to|until){_WHEN}(?: of \\w+)?"
PLAN_ROLES: Roles = {
    **_ROUTE,
    "start": Role(kind="moment", required=True, likely=_START),
    "end": Role(kind="moment", likely=END),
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
        last_resort="date|day|datum|fecha",
    ),
    "end": Role(
        kind="moment",
        likely=END,
        possible="(up|back( up)?|repaired|fixed|restored|resumed|restart(ed)?|stop|bis"
        f"|fin){_WHEN}",
    ),
    "duration": Role(
        kind="length",
        likely=f"{_OF_STOP}({_DURATION})|down ?time|(repair|lost) time|ttr",
        possible="length|down|lost|",
    ),
}
