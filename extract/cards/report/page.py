"""What the report of a model card says: its errors in the simulator, and where it misses."""

from __future__ import annotations

from functools import cached_property, partial

import numpy as np
import pandas as pd

from extract.cards import scores
from extract.cards.report import blocks, figures
from extract.cards.scores import FAIR, GOOD
from extract.cards.sweeps import ABOVE, BELOW, CONDITIONS, FLOOR
from extract.conditions import SIGNS, nominal
from extract.curves import device_numbers
from extract.errors import plural
from extract.fitting.result import FitResult
from extract.fitting.spice import export_spice
from extract.models.common.card import CardModel
from extract.report import document as doc
from extract.report.digits import fixed
from extract.report.figures.labels import math
from extract.report.pages import parameters
from extract.report.pages.row_names import device_names, identify
from extract.report.render.folder import Files
from extract.report.text import Span, Text, Tone, code, prose
from extract.vocabulary import TERMS

CARD, DEVICES = "card.lib", "devices.csv"
#: Each column of the table of devices: its heading and its decimals.
_DEVICE_COLUMNS = {
    "vth_mean_mv": ("V_th, mean (mV)", 1),
    "vth_rms_mv": ("V_th, RMS (mV)", 1),
    "above_rms_pct": ("I_D above (%)", 1),
    "below_rms_dec": ("I_D below (decades)", 2),
    "left_out_vth_rms_mv": ("V_th if left out (mV)", 1),
}
_UNFOLDED = 12


class CardPage:
    """The parts of a fit's report that are a card's own."""

    def __init__(self, result: FitResult, model: CardModel) -> None:
        self.result, self.model, self.scores = result, model, result.scores
        settings = {name: nominal(name, result.points[name]) for name in ("vgs", *CONDITIONS)}
        points = result.points.assign(**settings)
        #: The points at their nominal conditions, with each one's device numbered as ``unit``.
        self.points = points.assign(unit=device_numbers(points))

    def files(self) -> Files:
        """The card, and the errors of each device."""
        return {CARD: export_spice(self.result), DEVICES: self.devices}

    def verdict(self, *, doubted: bool) -> list[doc.Block]:
        """The errors, and what the card is not for. ``doubted`` is whether a warning is grave."""
        s, version = self.scores, scores.simulator(self.result)
        above = s.get("above_rms", np.inf)
        tone: Tone = "bad" if above > FAIR else "warn" if doubted or above > GOOD else "good"
        data = f"{plural(self.points['curve'].nunique(), 'curve')} of "
        data += plural(len(self.devices), "device")
        lead = "widely misses" if above > FAIR else "roughly follows" if above > GOOD else "meets"
        words: list[Text] = [
            Span(f"{'In ngspice, the' if version else 'The'} card {lead} the {data}. ", bold=True),
            "" if version else "The check in a simulator was not run. ",
            prose(" ".join(self.model.caveats)),
        ]
        shown: list[tuple[Text, Text]] = [
            (scores.millivolts(s.get("vth_rms")), prose("RMS error of V_th")),
            (scores.percent(s.get("above_rms")), prose("of I_D above V_th + 0.1 V")),
            (
                f"{s['below_rms']:.2f} decade" if "below_rms" in s else "not fitted",
                prose("of I_D below that"),
            ),
        ]
        if "left_out_vth_rms" in s:
            shown.append(
                (scores.millivolts(s["left_out_vth_rms"]), prose("of V_th, size left out"))
            )
        return [doc.Verdict(tone, words, shown)]

    def sections(self) -> list[doc.Section]:
        """From the closed loop to the card's own text."""
        return [
            doc.Section("Closed-loop check", self._closed_loop()),
            doc.Section("Curves", blocks.curve_blocks(self.points, self.devices)),
            doc.Section("Threshold", blocks.threshold_blocks(self.result, self.points)),
            doc.Section("Where the model misses", self._misses()),
            doc.Section("Error of each device", self._each_device()),
            doc.Section("The card", self._card()),
        ]

    @cached_property
    def devices(self) -> pd.DataFrame:
        """A row of errors for each device. A mean is the card's value less the measured one."""
        rows = {}
        for unit, part in self.points.groupby("unit"):
            found = scores.score(part, subthreshold=self.model.subthreshold)
            curves = part.drop_duplicates("curve")
            rows[unit] = {
                "device": device_names(part.head(1))[0],
                **{name: part[name].iloc[0] for name in ("l_um", "w_um")},
                "curves": len(curves),
                "vth_mean_mv": 1e3 * (curves["vth_card"] - curves["vth"]).mean(),
                "vth_rms_mv": 1e3 * found.get("vth_rms", np.nan),
                "above_rms_pct": 100 * found.get("above_rms", np.nan),
                "below_rms_dec": found.get("below_rms", np.nan),
            }
            if "vth_left_out" in part:
                left_out = scores.score(part, "left_out", subthreshold=False)
                rows[unit]["left_out_vth_rms_mv"] = 1e3 * left_out.get("vth_rms", np.nan)
        return pd.DataFrame.from_dict(rows, orient="index").sort_values(["w_um", "l_um"])

    def _closed_loop(self) -> list[doc.Block]:
        s, version = self.scores, scores.simulator(self.result)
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
            f"{s.get('n_thresholds', 0):,.0f} of the {s.get('n_curves', 0):,.0f} measured curves "
            f"have a usable threshold. The card's curve is flagged for {s.get('flagged', 0):,.0f} "
            "of those.",
            f"{np.sum(self.points['region'] == FLOOR):,} of the {len(self.points):,} samples are "
            "under 100 pA or 30 times their curve's floor, and are neither fitted nor scored.",
        ]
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
            facts.append(prose("A scan of the fitted ranges found no negative g_m or g_d."))
        rows: list[list[Text]] = [
            [
                label,
                *(scores.millivolts(s.get(f"{prefix}vth_{kind}")) for kind in ("rms", "max")),
                scores.percent(s.get(f"{prefix}above_rms")),
                fixed(s.get(f"{prefix}below_rms", np.nan), 2),
            ]
            for label, prefix in (("Fitted", ""), ("Size left out", "left_out_"))
            if not prefix or self.result.prediction_rms is not None
        ]
        head = ["Devices", "V_th, RMS", "V_th, worst", "I_D above, RMS", "I_D below, RMS (decades)"]
        note = "The currents are split at the measured V_th + 0.1 V." + (len(rows) - 1) * (
            " Each size was left out in turn and predicted by a refit, with this package's "
            "equations. Expect that error of a size that was not measured."
        )
        if lost := int(s.get("left_out_flagged", 0)):
            note += (
                f" Of those predictions {lost:,} are flagged, and count only if they have a V_th."
            )
        table = doc.TableBlock([prose(text) for text in head], rows, "lrrrr", prose(note))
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
        if (known := overdrive.notna()).any():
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
        columns = [name for name in _DEVICE_COLUMNS if name in devices and devices[name].any()]
        shown = devices.head(doc.MAX_ROWS)
        head, rows, align = identify(shown, [TERMS["w_um"], TERMS["l_um"]])
        for row, errors in zip(rows, shown[columns].to_numpy(float), strict=True):
            row += [fixed(e, _DEVICE_COLUMNS[n][1]) for n, e in zip(columns, errors, strict=True)]
        table = doc.TableBlock(
            [*head, *(prose(_DEVICE_COLUMNS[name][0]) for name in columns)],
            rows,
            align + "r" * len(columns),
            [doc.rest_in(DEVICES, len(devices)), "A mean is the card less the data."],
            folded=f"All {len(devices):,} devices" if len(devices) > _UNFOLDED else "",
        )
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
            if column in columns and len(devices) > 1
        ]
        return [*([doc.Plots(plots)] if plots else []), table]

    def _card(self) -> list[doc.Block]:
        words: Text = [
            *(doc.link(CARD), " has this text. For another name, run "),
            *(code("vth export fit.json --name NAME"), "."),
        ]
        blocks: list[doc.Block] = [doc.Paragraph(words), doc.Code(export_spice(self.result))]
        if not any(q.coefficient for q in self.model.quantities):
            blocks.insert(0, parameters.parameter_table(self.result))
        return blocks
