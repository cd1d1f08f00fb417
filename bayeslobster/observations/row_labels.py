"""The labels that say which observation a row is, as the user's table wrote them."""

import pandas as pd

# In the order of the columns of `fitted.csv`
LABELS = (
    *("zone", "area", "region", "site", "collector", "series", "survey", "fleet", "category"),
    *("phase", "quantity", "group", "design", "tag", "sex", "state"),
    *("release_area", "release_period", "release_date", "recapture_area"),
    *("season", "from_season", "to_season", "period", "step", "month", "day", "time"),
    *("months_at_liberty", "release_length", "length"),
)


def labels_in(frame: pd.DataFrame) -> pd.DataFrame:
    return frame[[column for column in LABELS if column in frame]]


def labels_of_sums(sums: pd.DataFrame, placed: pd.DataFrame, written: pd.DataFrame) -> pd.DataFrame:
    """The place and time of rows that each sum some rows of a table.

    `written` is the table. `placed` is the same with the model's `zone`, `season` and `step`, which
    `sums` has too. A label that differs within any sum is left out.
    """
    labels = pd.DataFrame(index=sums.index)
    times = [key for key in ("season", "step") if key in sums]
    for keys, columns in ((["zone"], ["zone", "area"]), (times, ["season", "period", "step"])):
        groups = written.loc[placed.index].groupby([placed[key].rename(f"_{key}") for key in keys])
        for column in filter(written.__contains__, columns):
            if column == "zone" or groups[column].nunique().max() == 1:
                labels[column] = sums[keys].join(groups[column].first().rename("_"), keys)["_"]
    # A sum of no rows, such as a step without catch, has only the model's time.
    return labels.assign(
        **{key: labels.get(key, sums[key]).fillna(sums[key]).astype(int) for key in times}
    )
