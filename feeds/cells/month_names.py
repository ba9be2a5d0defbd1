"""The names of the months in the usual languages."""

from functools import lru_cache

from ..layouts.vocabulary import fold, words

_MONTHS = (
    "january januar jänner janvier enero janeiro gennaio januari styczeń stycznia ocak января",
    "february februar février febrero fevereiro febbraio februari luty lutego şubat февраля",
    "march märz maerz mrz mars marzo março maart mrt marts marzec marca mart марта",
    "april avril abril aprile kwiecień kwietnia nisan апреля",
    "may mai mayo maio maggio mei maj maja mayis мая май",
    "june juni juin junio junho giugno czerwiec czerwca haziran июня",
    "july juli juillet julio julho luglio lipiec lipca temmuz июля",
    "august août agosto augustus augusti sierpień sierpnia ağustos августа",
    "september septembre septiembre setembro settembre wrzesień września eylül сентября",
    "october oktober octobre octubre outubro ottobre październik października ekim октября",
    "november novembre noviembre novembro listopad listopada kasim ноября",
    "december dezember décembre diciembre dezembro dicembre desember grudzień grudnia aralik "
    "декабря",
)


@lru_cache(maxsize=1024)
def month_number(word: str) -> int | None:
    """Return 1 to 12 for a month's name, or for three letters or more that begin only one."""
    start = fold(word).removesuffix("ь")
    if len(start) < 3:
        return None
    found = [
        number
        for number, names in enumerate(_MONTHS, 1)
        if any(name.startswith(start) for name in words(names))
    ]
    return found[0] if len(found) == 1 else None
