"""The columns that each of a scenario's tables may have.

Each mapping below goes from a field to the other headings by which it is recognised (see `Layout`).
The mappings whose names end in `_IF_FITTING` have headings that could mean something else, and
which count only if the cells fit. Those are spelt as `heading_words.reduced_key` spells them.
"""

from yieldsim.scenarios.schema.scenario import MAX_LEGS, MAX_PRODUCTS
from yieldsim.scenarios.tables.table import Layout

PRODUCT_HEADINGS = "productid productcode productname farecode farebasis odf"
MARKET_HEADINGS = "market od odpair oandd ond origindestination fromto citypair route sector"

_LEG_FIELDS = {
    "id": "leg legid flight flightid flightnumber flightno flightleg sector",
    "capacity": "seats cap seatcapacity totalseats numberofseats",
}
_LEG_FIELDS_IF_FITTING = {
    "capacity": "aircraftseats seatscapacity seatsperflight seatsflight seatsdeparture",
    "cabins": "config configuration seatsconfig seatsconfiguration cabinconfig acv",
    # Without a calendar, `days` and `date` are read only to choose one day's flights.
    "days": "dow daysofoperation daysofweek dayofweek opdays operates weekdays weekday day "
    "frequency freq",
    "date": "flightdate departuredate",
}
# The fields that a product and a filed fare both have.
_PRICE_AND_RULE_FIELDS = {
    "fare": "price ticketprice fareamount averagefare avgfare",
    "class": "bookingclass fareclass rbd",
    "show_up": "showuprate showrate showupprobability show",
    "denied_cost": "deniedboardingcost denialcost dbcost bumpcost",
    "cancel": "cancelrate cancellationrate cancellation cancelprobability cxlrate",
    "refund": "refundrate refundshare",
    "cancel_curve": "cancellationcurve",
    "no_show_refund": "",
    "advance_purchase": "ap",
    "no_show": "noshows noshowrate noshowprobability",  # becomes `show_up`, as 1 - no_show
    "currency": "ccy curr",  # read only to check that the tables have one currency
}
_PRICE_AND_RULE_FIELDS_IF_FITTING = {
    "fare": "amount meanfare",
    "class": "booking bucket classservice",
    "trip": "owrt triptype journeytype",  # whether each fare is for a round trip
    "advance_purchase": "apdays minap apex advance advancedays daysadvance advancepurchasedays "
    "advancebooking minadvancepurchase",
}
_PRODUCT_FIELDS = {
    "id": f"product {PRODUCT_HEADINGS} code",
    "legs": "leg flights flight flightlegs route path itinerary",
    **_PRICE_AND_RULE_FIELDS,
}
_DEMAND_FIELDS = {
    "product": f"{PRODUCT_HEADINGS} id",
    "segment": "",
    "mean": "demand meandemand averagedemand expecteddemand average avg forecast mu μ",
    "sd": "stddev stdev std standarddeviation stddeviation standarddev sigma σ demandsd sddemand",
    "shape": "",  # `shape` and `rate` together become `gamma`
    "rate": "",
    "probability": "",
    "chances": "",
    "curve": "bookingcurve",
    "shock": "",
    "choices": "",
    "no_purchase": "",
    "utilities": "",
    "price_coefficient": "",
    "cheapest_of": "",
    "budget": "",
    "party_sizes": "",
}
_DEMAND_FIELDS_IF_FITTING = {
    "mean": "pdew passengers meanpassengers passengersmean demandmean demandpassengers "
    "passengersdemand",
    "sd": "passengerssd sdpassengers",
    "variance": "var demandvariance",  # `variance` and `cv` become `sd`
    "distribution": "dist",  # "normal" turns `mean` and `sd` into `normal`
    "cv": "coefficientvariation demandcv",
    "period": "t timeperiod stage",  # a stream's periods become one list of probabilities
    "party_sizes": "partysize groupsize groupsizes parties",
}

# The tables of a scenario of format 1, which has one airline and no airports.
LAYOUTS = {
    "legs": Layout(
        "legs",
        _LEG_FIELDS,
        required=("id",),
        most_rows=MAX_LEGS,
        if_cells_fit=_LEG_FIELDS_IF_FITTING,
        other_titles=("schedule", "sked", "flights", "timetable"),
    ),
    "products": Layout(
        "products",
        _PRODUCT_FIELDS,
        required=("id",),
        rivals=("show_up|no_show",),
        most_rows=MAX_PRODUCTS,
        if_cells_fit=_PRICE_AND_RULE_FIELDS_IF_FITTING,
    ),
    "demand": Layout(
        "demand",
        _DEMAND_FIELDS,
        required=("product|segment",),
        rivals=(
            "product|segment",
            "mean|shape|probability|chances",
            "sd|variance|cv|shape|probability",
        ),
        if_cells_fit=_DEMAND_FIELDS_IF_FITTING,
        other_titles=("forecast", "pax", "traffic"),
    ),
}

# The columns that a table of legs has only in a scenario with a calendar. `first` and `last` are
# the ends of a row's period of operation.
DATED_LEG_FIELDS_IF_FITTING = {
    "first": "effective eff effectivedate effdate effectivefrom efffrom validfrom start startdate "
    "firstdate fromdate datefrom periodfrom periodstart",
    "last": "discontinue discontinued disc discontinuedate discontinueddate discdate effectiveto "
    "effto validto validuntil until end enddate lastdate todate dateto periodto periodend",
    "version_of": "",
}

# The bookings that are already held, in a scenario's `as_of`.
HELD_BOOKINGS_LAYOUT = Layout(
    "bookings",
    {"product": f"{PRODUCT_HEADINGS} id", "bookings": "booked sold onhand", "count": ""},
    required=("product", "bookings|count"),
    rivals=("bookings|count",),
)

# Only format 2 has the fields below. In format 1, a column such as "Origin" is ignored.
_ROUTE_FIELDS = {"from": "origin orig o", "to": "destination dest d"}
_ROUTE_FIELDS_IF_FITTING = {
    "from": "departure departuresta departureairport originairport fromairport board boardairport "
    "departurecity origincity fromcity",
    "to": "arrival arrivalsta arrivalairport destinationairport toairport off offairport "
    "arrivalcity destinationcity tocity",
}
_MORE_LEG_FIELDS = {
    "cabins": "",
    "carrier": "airline",
    **_ROUTE_FIELDS,
    "departs": "deptime departuretime",
    "arrives": "arrtime arrivaltime",
    "miles": "distance",
}
_MORE_LEG_FIELDS_IF_FITTING = {
    "carrier": "operator",
    "departs": "departure std etd leaves",
    "arrives": "arrival sta eta lands",
    **_ROUTE_FIELDS_IF_FITTING,
    "elapsed_minutes": "",
    "miles": "km nm distancemiles mileage stagelength gcd greatcircledistance",
}
_MORE_PRODUCT_FIELDS = {"restrictions": "fences", "cabin": ""}
_MORE_PRODUCT_FIELDS_IF_FITTING = {
    "restrictions": "farerestrictions",
    "cabin": "cabinclass compartment",
}
_MORE_DEMAND_FIELDS = {"customers": "choicemodel", **_ROUTE_FIELDS, "reference_fare": "reffare"}
_MORE_DEMAND_FIELDS_IF_FITTING = {
    "customers": "type passengers passengerstype passengerssegment purpose trippurpose",
    **_ROUTE_FIELDS_IF_FITTING,
    "reference_fare": "reference farereference",
}
_FARE_FIELDS = _PRICE_AND_RULE_FIELDS | _MORE_PRODUCT_FIELDS
_RULES_IF_FITTING = _PRICE_AND_RULE_FIELDS_IF_FITTING | _MORE_PRODUCT_FIELDS_IF_FITTING

# The tables of a scenario of format 2, in the order in which they are read.
MARKET_LAYOUTS = {
    "carriers": Layout("carriers", {"id": "carrier airline", "policy": ""}, required=("id",)),
    "legs": LAYOUTS["legs"]._replace(
        fields=_LEG_FIELDS | _MORE_LEG_FIELDS,
        required=("id|from",),
        if_cells_fit=_LEG_FIELDS_IF_FITTING | _MORE_LEG_FIELDS_IF_FITTING,
    ),
    "products": LAYOUTS["products"]._replace(
        fields=_PRODUCT_FIELDS | _MORE_PRODUCT_FIELDS, if_cells_fit=_RULES_IF_FITTING
    ),
    "fares": Layout(
        "fares",
        {"carrier": "airline", **_ROUTE_FIELDS, **_FARE_FIELDS},
        required=("from", "to", "class"),
        rivals=("show_up|no_show",),
        if_cells_fit=_ROUTE_FIELDS_IF_FITTING | _RULES_IF_FITTING,
        other_titles=("fare", "prices", "tariff"),
    ),
    "demand": LAYOUTS["demand"]._replace(
        fields=_DEMAND_FIELDS | _MORE_DEMAND_FIELDS,
        required=("product|segment|from",),
        if_cells_fit=_MORE_DEMAND_FIELDS_IF_FITTING | _DEMAND_FIELDS_IF_FITTING,
    ),
}
