// Lays out the data from layout.py. Strings stay strings here: nothing is evaluated as markup.
#let report = json(bytes(sys.inputs.page))
#let tones = (muted: rgb("#59636e"))
#for (rating, colour) in report.colours { tones.insert(rating, rgb(colour)) }
#let muted(body) = text(size: 0.86em, fill: tones.muted, body)
#let mono(body) = text(font: "DejaVu Sans Mono", size: 0.78em, body)

#set document(title: report.title, date: none)
#set text(font: ("Libertinus Serif", "DejaVu Serif", "DejaVu Sans"), size: 10.5pt, lang: "en")
#set sub(typographic: false, size: 0.72em)
#set super(typographic: false, size: 0.72em)
#set page(
  paper: "a4",
  margin: (x: 17mm, y: 15mm),
  footer: context muted[#report.maker #h(1fr) #counter(page).display("1 / 1", both: true)],
)
#show heading: set block(above: 1.5em, below: 0.8em)
#show heading.where(level: 1): set text(size: 13pt)
#show heading.where(level: 2): set text(size: 10.5pt)

// A path or a hash has no spaces, so it gets other places to break at.
#let breakable(words) = words.replace(
  regex("\\S{28,}"),
  word => word.text.clusters().chunks(8).map(part => part.join()).join("\u{200b}"),
)

#let rich(runs) = for run in runs {
  let body = text(breakable(run.text))
  if run.italic { body = emph(body) }
  if run.bold { body = strong(body) }
  if run.code { body = mono(body) }
  if run.script == "sub" { body = sub(body) }
  if run.script == "sup" { body = super(body) }
  if run.tone != "" { body = text(fill: tones.at(run.tone), body) }
  body
}

#let svg(source, ..options) = image(bytes(source), format: "svg", ..options)
#let listing(source) = block(fill: luma(246), inset: 7pt, width: 100%, mono(breakable(source)))

// Shrinks what is wider than the page.
#let fitted(body) = layout(room => {
  let width = measure(body).width
  if width <= room.width { body } else {
    scale(room.width / width * 100%, reflow: true, box(width: width, body))
  }
})

#let caption(plot) = text(size: 9pt)[*Figure #plot.number.* #rich(plot.caption)]

// At 78 mm, three rows of figures fit on a page. The main ones are drawn at their true 86 mm.
#let figures(plots, width: 78mm) = {
  for pair in plots.filter(plot => not plot.wide).chunks(2) {
    block(breakable: false, grid(
      columns: (86mm, 86mm),
      column-gutter: 4mm,
      row-gutter: 2mm,
      ..range(2).map(k => if k < pair.len() {
        align(bottom, svg(pair.at(k).svg, width: width, alt: pair.at(k).alt))
      }),
      ..pair.map(caption),
    ))
  }
  for plot in plots.filter(plot => plot.wide) {
    block(breakable: false, stack(spacing: 2mm, svg(plot.svg, width: 100%, alt: plot.alt), caption(plot)))
  }
}

#let tabular(part) = {
  let wide = part.head.len() > 7
  set text(size: if wide { 8pt } else { 9.5pt })
  let body = table(
    columns: part.head.len(),
    align: part.align.map(side => if side == "r" { right } else { left }),
    stroke: (_, y) => if y > 1 { (top: 0.3pt + luma(220)) },
    inset: (x: if wide { 3pt } else { 5pt }, y: 3.5pt),
    table.hline(stroke: 0.8pt),
    table.header(..part.head.map(cell => strong(rich(cell))), table.hline(stroke: 0.5pt)),
    ..part.rows.map(row => row.map(cell => table.cell(
      rich(cell.text),
      breakable: false,
      fill: if cell.fill != "" { rgb(cell.fill) },
    ))).flatten(),
    table.hline(stroke: 0.8pt),
  )
  if part.matrix { fitted(body) } else { body }
  set text(size: 10.5pt)
  if part.note.len() > 0 { par(muted(rich(part.note))) }
}

#let headline(entry) = stack(
  spacing: 2mm,
  text(size: 12pt, fill: if entry.doubtful { tones.muted } else { black }, strong(rich(entry.value))),
  muted[#rich(entry.label) #if entry.doubtful { text(fill: tones.warn)[(in doubt)] }],
)

#let opening(overview) = {
  let colour = tones.at(overview.rating)
  let (first, ..others) = overview.sentences.map(rich)
  block(
    fill: colour.lighten(94%), stroke: (left: 3pt + colour), inset: 9pt, width: 100%,
    text(size: 11pt, (strong(first), ..others).join(" ")),
  )
  figures(report.main_plots, width: 86mm)
  block(above: 6mm, grid(columns: (1fr,) * 3, gutter: 5mm, ..overview.headlines.map(headline)))
  if overview.warnings.len() > 0 {
    heading(level: 1)[What to watch]
    list(..overview.warnings.map(rich))
    if overview.further_warnings.len() > 0 { muted[The appendix has #overview.further_warnings.len() more.] }
  }
}

#let kinds = (
  paragraph: part => par(rich(part.text)),
  heading: part => heading(level: 2, rich(part.text)),
  bullets: part => list(..part.entries.map(rich)),
  code: part => listing(part.text),
  equations: part => for line in part.lines {
    if line.svg == "" { listing(line.tex) } else {
      pad(left: 6mm, fitted(svg(line.svg, width: line.em * 10.5pt, alt: line.tex)))
    }
  },
  table: tabular,
  plots: part => figures(part.plots),
  picture: part => svg(part.svg, width: calc.min(176mm, 120mm * part.aspect), alt: part.alt),
  gallery: part => {
    block(sticky: true, muted[These are a sample. The HTML report has the others.])
    figures(part.plots)
  },
)

#let section(part) = {
  heading(level: 1, part.title)
  for (k, piece) in part.blocks.enumerate() {
    let body = kinds.at(piece.kind)(piece)
    // Words that introduce a figure or a table stay on its page.
    if piece.kind == "paragraph" { block(sticky: k + 1 < part.blocks.len(), body) } else { body }
  }
}

#par(text(size: 18pt, strong(report.title)))
#par(text(fill: tones.muted)[
  #rich(report.subtitle) #if report.origin != "" [\ Data: #breakable(report.origin)]
])
#opening(report.overview)
#for part in report.sections.filter(part => not part.folded) { section(part) }

#block(above: 12mm, sticky: true, width: 100%, stroke: (bottom: 0.8pt), inset: (bottom: 2mm), text(size: 16pt)[*Appendix*])
#if report.overview.further_warnings.len() > 0 {
  heading(level: 1)[Further warnings]
  list(..report.overview.further_warnings.map(rich))
}
#for part in report.sections.filter(part => part.folded) { section(part) }
