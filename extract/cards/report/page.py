"""What the report of a model card says: its errors in the simulator, and where it misses."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from extract.cards import scores
from extract.cards.report import blocks, figures
from extract.cards.scores import GAIN_FACTOR, GOOD
from extract.cards.soundness import UNSOUND
from extract.cards.sweeps import ABOVE, BELOW, CONDITIONS, FLOOR
from extract.conditions import SIGNS, nominal
from extract.devices import transistors
from extract.fitting.result import FitResult
from extract.fitting.spice import export_spice
from extract.labels import join_tables
from extract.models.common.card import CardModel
from extract.report import document as doc
from extract.report.figures.labels import math
from extract.report.pages import parameters
from extract.report.pages.row_names import identify
from extract.report.render.folder import Files
from extract.report.text import Span, Text, code, prose
from extract.vocabulary import TERMS
from extract.wording.numbers import fixed

CARD, DEVICES = "card.lib", "devices.csv"
#: A list of more unsound devices than this starts folded.
_UNFOLDED = 6
#: Each score's column in the table of devices, with its factor, its heading and its decimals.
_COLUMNS = {
    "vth_mean": ("vth_mean_mv", 1e3, "V_th, mean (mV)", 1),
    "vth_rms": ("vth_rms_mv", 1e3, "V_th, RMS (mV)", 1),
    "vth_max": ("vth_max_mv", 1e3, "V_th, worst (mV)", 1),
    "above_rms": ("above_rms_pct", 100, "I_D above (%)", 1),
    "below_rms": ("below_rms_dec", 1, "I_D below (decades)", 2),
    "output_rms": ("output_rms_pct", 100, "Output curves (%)", 1),
    "gds_error": ("gds_error_pct", 100, "g_ds (%)", 1),
    "gain_error": ("gain_error_pct", 100, "Gain (%)", 1),
    "left_out_vth_rms": ("left_out_vth_rms_mv", 1e3, "V_th if left out (mV)", 1),
}


class CardPage:
    """The parts of a fit's report that are a card's own."""

    def __init__(self, result: FitResult, model: CardModel) -> None:
        self.result, self.model, self.scores = result, model, result.scores
        points = _labelled(result.points)
        settings = {name: nominal(name, points[name]) for name in ("vgs", "vds", *CONDITIONS)}
        #: The points at their nominal conditions, by which the figures group them.
        self.points = points.assign(**settings)
        self.devices = self._device_errors(points)
        unsound = result.left_out[[why.startswith(UNSOUND) for why in result.left_out["reason"]]]
        self.unsound = self._device_errors(_labelled(unsound)) if len(unsound) else None

    def files(self) -> Files:
        """The card, and the errors of each device."""
        devices = join_tables(each for each in (self.devices, self.unsound) if each is not None)
        return {CARD: export_spice(self.result), DEVICES: devices}

    def main_plots(self) -> list[doc.Plot]:
        """The card over the curves of a typical device."""
        return blocks.main_plots(self.points, self.devices)

    def sections(self) -> list[doc.Section]:
        """From the closed loop to the card's own text."""
        windows = scores.windows(self.result.points, subthreshold=self.model.subthreshold)
        lengths = scores.curves_of(self.points)["l_um"].loc[windows["curve"]].to_numpy()
        return [
            doc.Section("Closed-loop check", self._closed_loop()),
            doc.Section("Unsound devices", self._unsound_devices()),
            doc.Section("Curves", blocks.curve_blocks(self.points, self.devices)),
            doc.Section("Threshold", blocks.threshold_blocks(self.result, self.points)),
            doc.Section("Gain", blocks.gain_blocks(windows.assign(l_um=lengths))),
            doc.Section("Where the model misses", self._misses()),
            doc.Section("Error of each device", self._each_device(), folded=True),
            doc.Section("The card", self._card(), folded=True),
        ]

    def _device_errors(self, points: pd.DataFrame) -> pd.DataFrame:
        """A row of errors for each device. A mean is the card's value less the measured one."""
        curves = scores.curves_of(points)

        def by_device(of: str) -> pd.DataFrame:
            misses = scores.misses(points, of, subthreshold=self.model.subthreshold)
            return scores.score_groups(misses, curves["unit"].loc[misses["curve"]].to_numpy())

        found = by_device("card")
        found["vth_mean"] = (curves["vth_card"] - curves["vth"]).groupby(curves["unit"]).mean()
        if "vth_left_out" in points:
            found["left_out_vth_rms"] = by_device("left_out").get("vth_rms")
        groups = curves.groupby("unit")
        devices = groups[["name", "l_um", "w_um"]].first().rename(columns={"name": "device"})
        devices["curves"] = groups.size()
        for score, (column, factor, *_) in _COLUMNS.items():
            if score in found or not score.startswith("left_out"):
                devices[column] = factor * found.reindex(columns=[score])[score].astype(float)
        if "reason" in curves:
            devices["unsound"] = groups["reason"].first().str.removeprefix(UNSOUND)
        return devices.sort_values(["w_um", "l_um"])

    def _unsound_devices(self) -> list[doc.Block]:
        if self.unsound is None:
            return []
        words = (
            "These devices were left out of the fit for what their own curves show. Their errors "
            "are not in the card's scores."
        )
        table = _device_table(self.unsound, ["vth_rms", "above_rms"])
        folded = f"All {len(self.unsound):,} devices" if len(self.unsound) > _UNFOLDED else ""
        return [doc.Paragraph(words), replace(table, folded=folded)]

    def _closed_loop(self) -> list[doc.Block]:
        s, version = self.scores, scores.simulator(self.result)
        gate_sweeps = self.points["curve"][~self.points["is_drain"]].nunique()
        said = {note.code for note in self.result.warnings}
        facts: list[Text] = [
            f"The card was simulated in ngspice {version} at every measured size, bias and "
            "temperature, and the same extraction was run on both sets of curves."
            if version
            else Span(
                "The closed-loop check was not run, since ngspice was missing or failed. The "
                "errors are those of this package's own equations.",
                bold=True,
            ),
            f"{np.sum(self.points['region'] == FLOOR):,} of the {len(self.points):,} samples are "
            "under 100 pA or 30 times their curve's floor, and are neither fitted nor scored.",
        ]
        if gate_sweeps:
            facts.append(
                f"{s.get('n_thresholds', 0):,.0f} of the {gate_sweeps:,} measured gate sweeps have "
                f"a usable threshold. The card's curve is flagged for {s.get('flagged', 0):,.0f} "
                "of those."
            )
        if "simulator_difference" in s:
            facts.append(
                "ngspice's currents and this package's agree within "
                f"{max(100 * s['simulator_difference'], 0.001):.2g} %."
                + " Its parameter check gave no warning."
                * ("simulator-warning" not in said)
            )
        if "scatter_above_rms" in s:
            words = "Devices of one size differ, which alone leaves any card these errors: "
            facts.append(prose(f"{words}{scores.in_words(s, 'scatter_')}."))
        if "negative-conductance" not in said:
            facts.append(prose("A scan of the fitted ranges found no negative g_m or g_ds."))
        if "gain_missed" in s:
            share = scores.percent(s["gain_missed"])
            facts.append(
                f"The gain is off by over a factor of {GAIN_FACTOR:g} in {share} of windows."
            )
        shown = [score for score in _COLUMNS if score in s and not score.startswith("left_out")]
        groups = {"Fitted": "", "Size left out": "left_out_", "Unsound": "unsound_"}
        rows: list[list[Text]] = [
            [
                label,
                *(_cell(name, _COLUMNS[name][1] * s.get(prefix + name, np.nan)) for name in shown),
            ]
            for label, prefix in groups.items()
            if f"{prefix}above_rms" in s
        ]
        head = ["Devices", *(_COLUMNS[score][2] for score in shown)]
        note = "The currents' errors are RMS, and split at the measured V_th + 0.1 V."
        note += " Those of g_ds and gain are medians." * ("gds_error" in s)
        if self.result.prediction_rms is not None:
            note += (
                " Each size was left out in turn and predicted by a refit, with this package's "
                "equations. Expect that error of a size that was not measured."
            )
        if lost := int(s.get("left_out_flagged", 0)):
            note += (
                f" Of those predictions {lost:,} are flagged, and count only if they have a V_th."
            )
        table = doc.TableBlock(list(map(prose, head)), rows, "l" + "r" * len(shown), prose(note))
        return [table, doc.Bullets(facts)]

    def _misses(self) -> list[doc.Block]:
        rows = self.points[self.points["region"] != FLOOR]
        sign, above = SIGNS[self.result.polarity], rows["region"] == ABOVE
        overdrive, miss = sign * (rows["vgs"] - rows["vth"]), rows["id_card"] / rows["id"] - 1
        saturated = sign * rows["vds"] >= overdrive
        high = overdrive > overdrive.max() / 3
        regions = {
            "Below V_th + 0.1 V": rows["region"] == BELOW,
            "Linear, first third of the overdrive": above
            & ~high
            & (sign * rows["vds"] < overdrive),
            "Linear, beyond that": above & high & ~saturated,
            "Saturated, first third of the overdrive": above & ~high & saturated,
            "Saturated, beyond that": above & high & saturated,
            "On, in curves with no threshold": above & overdrive.isna(),
        }
        found = {name: 100 * miss[chosen] for name, chosen in regions.items() if chosen.any()}
        table: list[list[Text]] = [
            [prose(name), f"{len(each):,}", *(fixed(v, 1) for v in each.quantile([0.5, 0.1, 0.9]))]
            for name, each in found.items()
        ]
        typical = {name: float(each.abs().median()) for name, each in found.items()}
        poor = [
            f"{name[0].lower()}{name[1:]} (typically by {size:.0f} %)"
            for name, size in typical.items()
            if size > 100 * GOOD
        ]
        words = (
            f"The card misses the current by over 10 % in these regions: {'; '.join(poor)}."
            if poor
            else "In every region the card typically meets the current within 10 %."
        )
        if not self.model.subthreshold:
            words += (
                " This model has no current below its threshold, and a constant mobility. So it "
                "can't give off-currents, weak inversion, or a g_m that peaks and falls of itself. "
                "bsim4 has those, also for one device."
            )
        head = ["Region", "Samples", "Median (%)", "10th percentile", "90th percentile"]
        note = "The card's current less the measured one, as a share of the measured one."
        blocks: list[doc.Block] = [
            doc.Paragraph(prose(words)),
            doc.TableBlock(head, table, "lrrrr", note),
        ]
        if (known := overdrive.notna() & ~rows["is_drain"]).any():
            ceiling = overdrive.groupby(rows["curve"]).transform("max")
            regime = (sign * rows["vds"] < ceiling / 3).map({True: "low", False: "high"})
            regime = regime + " " + math(TERMS["vds"].tex)
            draw = partial(
                figures.draw_misses,
                overdrive=overdrive[known],
                miss=miss[known],
                regime=regime[known],
            )
            caption = "The error of I_D along the sweeps: its median, and from 10 to 90 % of them."
            blocks.append(doc.Plots([doc.Plot("misses", draw, prose(caption))]))
        return blocks

    def _each_device(self) -> list[doc.Block]:
        devices = self.devices
        vth, current = math(TERMS["vth"].tex), math(TERMS["id"].tex)
        plots = [
            doc.Plot(
                doc.file_name("devices", column),
                partial(figures.draw_device_errors, devices=devices, column=column, name=label),
                prose(caption),
            )
            for column, label, caption in (
                (
                    "vth_mean_mv",
                    f"Card less data in {vth} (mV)",
                    "The mean error of each device's V_th. Scatter between neighbours is mismatch, "
                    "which no card can follow.",
                ),
                (
                    "above_rms_pct",
                    f"RMS error of {current} (%)",
                    "The error of each device's I_D above V_th + 0.1 V.",
                ),
            )
            if devices[column].notna().any() and len(devices) > 1
        ]
        shown = [score for score in _COLUMNS if score != "vth_max"]
        return [*doc.plot_blocks(plots), _device_table(devices, shown)]

    def _card(self) -> list[doc.Block]:
        words: Text = [
            *(doc.link(CARD), " has this text. For another name, run "),
            *(code("vth export fit.json --name NAME"), "."),
        ]
        blocks: list[doc.Block] = [doc.Paragraph(words), doc.Code(export_spice(self.result))]
        if not any(q.coefficient for q in self.model.quantities):
            blocks.insert(0, parameters.parameter_table(self.result))
        return blocks


def _labelled(points: pd.DataFrame) -> pd.DataFrame:
    """The points with ``is_drain``, and with their device's ``name`` and its number as ``unit``."""
    curves = scores.curves_of(points)
    devices = transistors(curves)
    labels = curves[["is_drain"]].assign(unit=devices.numbers, name=devices.names)
    return points.drop(columns=labels.columns, errors="ignore").join(labels, on="curve")


def _device_table(devices: pd.DataFrame, names: Sequence[str]) -> doc.TableBlock:
    """These scores of each device, less those that none has, and why any is unsound."""
    shown = devices.head(doc.MAX_ROWS)
    names = [
        n for n in names if _COLUMNS[n][0] in devices and devices[_COLUMNS[n][0]].notna().any()
    ]
    head, rows, align = identify(shown, [TERMS["w_um"], TERMS["l_um"]])
    for row, (_, device) in zip(rows, shown.iterrows(), strict=True):
        row += [_cell(name, device[_COLUMNS[name][0]]) for name in names]
        row += [device["unsound"]] if "unsound" in devices else []
    head += [prose(_COLUMNS[name][2]) for name in names] + ["Reason"] * ("unsound" in devices)
    align += "r" * len(names) + "l" * ("unsound" in devices)
    mean = "A mean is the card less the data." * ("vth_mean" in names)
    return doc.TableBlock(head, rows, align, [doc.rest_in(DEVICES, len(devices)), mean])


def _cell(score: str, value: float) -> str:
    return fixed(value, _COLUMNS[score][3])
