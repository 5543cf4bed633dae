"""`aerostat confirm`"""

from typing import Annotated

from aerostat.cli.common import DEFAULT_DATA, AsJson, Data, argument, emit, group, parse_date
from aerostat.operations.call import call
from aerostat.operations.certificates import ConfirmNumber
from aerostat.operations.station import ConfirmDate

app = group("Confirm the date, or the last certificate's number, when Aerostat is in doubt of it.")


@app.command()
def date(
    today: Annotated[str, argument("Today's date, from a calendar other than this computer's.")],
    data: Data = DEFAULT_DATA,
    as_json: AsJson = False,
) -> None:
    """Confirm that this computer's date is right."""
    done = call(data, ConfirmDate(date=parse_date(today, "TODAY")))
    emit(done.to_json(), as_json, f"The date is confirmed: {done.date}.")


@app.command()
def number(
    last: Annotated[str, argument("The last certificate that was sent out, or `none`.")],
    data: Data = DEFAULT_DATA,
    as_json: AsJson = False,
) -> None:
    """Confirm the last number, as a signer, after a journal was restored or copied."""
    done = call(data, ConfirmNumber(number=None if last == "none" else last))
    emit(done.to_json(), as_json, f"The next certificate is {done.next_number}.")
