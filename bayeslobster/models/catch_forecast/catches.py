"""The catches as an observed data set."""

from dataclasses import dataclass

from bayeslobster._util.arrays import Array, Values
from bayeslobster.models.catch_forecast.equations import shock_sizes
from bayeslobster.observations.lognormal import Lognormal


@dataclass(frozen=True)
class Catches(Lognormal):
    """Each row is lognormal given those above it.

    `rows` has its `series` and the number of its `peers`.
    """

    def sd(self, values: Values) -> Array:
        series = self.rows["series"].to_numpy()
        _, _, sd_given_peers = shock_sizes(values, series, self.rows["peers"].to_numpy())
        return sd_given_peers

    def observe(self, expected: Array, values: Values) -> None:
        import pymc as pm

        series, peers, data = (
            pm.Data(f"{self.name}_{name}", self.rows[column].to_numpy(), dims=self.dim)
            for name, column in (("of_series", "series"), ("peers", "peers"), ("data", "value"))
        )
        _, _, sd = shock_sizes(values, series, peers)
        pm.LogNormal(self.name, pm.math.log(expected), sd, observed=data, dims=self.dim)
