"""An answer as a GeoDataFrame."""

import warnings
from collections.abc import Sequence
from contextlib import closing

import geopandas
import shapely
from shapely.geometry import shape

from vkg.algebra.answers import Statement
from vkg.errors import Error, did_you_mean
from vkg.results.assembly import assembled_columns
from vkg.results.batches import term_kind
from vkg.results.frames import Batches, pandas_frame
from vkg.results.spatial.geometry import COLLECTION, Geometry
from vkg.results.spatial.literals import in_wgs84, is_spatial, may_be_spatial, read_literal
from vkg.results.spatial.systems import system
from vkg.terms.geosparql import FORMATS, WGS84

_Value = tuple[str, str | None] | None  # the text and the datatype of a bound cell
_FIX = "Select a geo:wktLiteral, geo:gmlLiteral or geo:geoJSONLiteral. STRDT makes one from a string."


def geo_frame(statement: Statement, batches: Batches, active: str | None) -> geopandas.GeoDataFrame:
    fields = statement.fields
    names = [field.variable for field in fields]
    if active is not None and (active := str(active).lstrip("?$")) not in names:
        raise Error(f"the query selects no variable {active}", fix=did_you_mean(active, names))
    values: dict[str, list[_Value]] = {f.variable: [] for f in fields if may_be_spatial(f)}

    def watched() -> Batches:
        """A frame keeps no datatypes, so they are noted as the rows pass."""
        with closing(batches):
            for batch in batches:
                columns = assembled_columns(statement, batch)
                for field in filter(may_be_spatial, fields):
                    tags = [None] * len(batch) if field.tag is None else columns[field.tag]
                    values[field.variable] += (
                        None if text is None else (text, term_kind(field, tag).datatype)
                        for text, tag in zip(columns[field.value], tags, strict=True)
                    )
                yield batch

    frame = pandas_frame(statement, watched())
    spatial = [
        field.variable
        for field in fields
        if is_spatial(field) or any(value and value[1] in FORMATS for value in values.get(field.variable, ()))
    ]
    # A variable that the mapping can never bind has no datatype, and may well stand for a geometry.
    unbound = [name for name in names if frame[name].isna().all()]
    if (active := active or next(iter(spatial or unbound[::-1]), None)) not in (*spatial, *unbound):
        raise Error(f"?{active} holds no geometries" if active else "no variable holds geometries", fix=_FIX)
    for name in dict.fromkeys((*spatial, str(active))):
        frame[name] = _series(name, values.get(name) or [None] * len(frame))
    return geopandas.GeoDataFrame(frame, geometry=active)


def _series(name: str, values: Sequence[_Value]) -> geopandas.GeoSeries:
    """A column has one system: that which its literals share, or else WGS 84."""
    read = [value and read_literal(*value) for value in values]
    srids = {placed.srid for placed in read if placed and placed.geometry.parts}
    srid = srids.pop() if len(srids) == 1 else WGS84
    found = [placed and (placed.geometry if placed.srid == srid else in_wgs84(placed)) for placed in read]
    if lost := [value[0] for value, geometry in zip(values, found, strict=True) if value and not geometry]:
        warnings.warn(
            f"?{name} is missing in {len(lost)} of {len(values)} rows, whose values are not well-formed"
            f" geometries in a known system, such as {lost[0][:80]!r}. to_pandas() gives their text.",
            stacklevel=4,
        )
    return geopandas.GeoSeries([each and _shape(each) for each in found], crs=system(srid))


def _shape(geometry: Geometry) -> shapely.Geometry:
    if geometry.kind == COLLECTION:
        return shapely.GeometryCollection([_shape(part) for part in geometry.parts])
    return shape(geometry.as_json())
