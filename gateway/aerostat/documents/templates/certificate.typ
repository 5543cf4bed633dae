// Every text comes from pages.json as a string, so none is ever read as markup.
#let d = json("pages.json")
#let ink = rgb("#1c2f45")
#let alert = rgb("#a3111f")
#let hair = 0.3pt + luma(175)

#set document(title: d.title + ", " + d.number, author: d.laboratory)
#set text(font: ("Libertinus Serif", "DejaVu Sans"), size: 10.5pt, lang: d.language, hyphenate: false, ligatures: false, number-width: "tabular")
#set par(leading: 0.55em, spacing: 0.75em)
// A word that is too long for its line may break anywhere.
#let breakable(it) = it.text.clusters().map(box).join()
#show regex("[^\s]{32,}"): breakable
#show "kg/m³": box

#pdf.attach(d.attachment, read("dcc.xml", encoding: none), relationship: "data", mime-type: "application/xml", description: d.number)

#set page(
  paper: if d.paper == "Letter" { "us-letter" } else { "a4" },
  margin: (x: 18mm, top: 20mm + 5mm * d.banners.len(), bottom: 16mm),
  header: context {
    set text(size: 9pt)
    let count = d.page.replace("{page}", str(here().page())).replace("{pages}", str(counter(page).final().first()))
    for banner in d.banners {
      block(width: 100%, spacing: 1mm, inset: 1mm, stroke: 0.8pt + alert, align(center, text(fill: alert, weight: "bold", banner)))
    }
    block(above: 2mm, width: 100%, inset: (bottom: 1.4mm), stroke: (bottom: 0.5pt + ink),
      grid(columns: (1fr, auto), column-gutter: 6mm, text(weight: "bold", d.number), count))
  },
)
#show heading: set text(fill: ink)
#show heading.where(level: 1): set text(size: 22pt)
#show heading.where(level: 2): set text(size: 11.5pt)
#show heading.where(level: 2): set block(above: 1.25em, below: 0.6em)

#let panel(lines, colour) = if lines.len() > 0 {
  block(width: 100%, above: 5mm, inset: (x: 3.5mm, y: 2.8mm), stroke: (left: 2pt + colour), fill: colour.lighten(94%), {
    par(text(weight: "bold", fill: colour, lines.first()))
    for each in lines.slice(1) { par(each) }
  })
}

#let data(t) = layout(room => {
  let narrow = t.columns.len() > 6
  let long = regex("[^\s]{" + (if narrow { "15" } else { "32" }) + ",}")
  let cell(row, column, body) = {
    let shown = if row in t.marked { text(fill: alert, weight: "bold", body) } else { body }
    // A rule in every cell would double the time for a certificate.
    if column.is_wide and long in body { show long: breakable; shown } else { shown }
  }
  // A heading wraps to the width of its numbers, and does not widen them.
  let widest(texts) = calc.max(0pt, ..texts.map(each => measure(text(weight: "bold", each)).width))
  let needs = t.columns.enumerate().map(((index, column)) => {
    let most = if not column.is_wide { 60mm } else if narrow { 27mm } else { 90mm }
    let cells = calc.min(widest(t.rows.map(row => row.at(index))), most)
    calc.max(widest(column.heading.split(" ") + (column.unit,)), cells) + 3.1mm
  })
  // All columns share what room is left. If there is none, those with words give way.
  let spare = (room.width - needs.sum()) / needs.len()
  table(
    columns: needs.zip(t.columns).map(((need, column)) => {
      if spare > 0pt { need + spare } else if column.is_wide { need / 1mm * 1fr } else { need }
    }),
    align: (x, y) => (if t.columns.at(x).is_number { right } else { left }) + (if y == 0 { bottom } else { top }),
    inset: (x: 1.5mm, y: 1.25mm),
    stroke: (x, y) => (bottom: hair, top: if y < 2 { 0.6pt + ink } else { hair }),
    table.header(..t.columns.map(column => {
      text(weight: "bold", fill: ink, column.heading)
      if column.unit != "" { linebreak(); text(fill: ink, column.unit) }
    })),
    ..t.rows.enumerate().map(((row, cells)) => cells.zip(t.columns).map(((body, column)) => table.cell(breakable: false, cell(row, column, body)))).flatten(),
  )
})

#let sections(all) = for section in all {
  heading(level: 2, section.title)
  for each in section.before { block(sticky: section.table != none, par(each)) }
  if section.table != none { text(size: if section.table.columns.len() > 10 { 8pt } else { 9pt }, data(section.table)) }
  for each in section.notes { par(text(size: 9pt, each)) }
}

#grid(
  columns: (1fr, auto), column-gutter: 8mm,
  { text(size: 14pt, weight: "bold", fill: ink, d.laboratory); linebreak(); d.address.join(", ") },
  if d.logo != none { box(width: 55mm, align(right, image(d.logo, height: 20mm, width: 100%, fit: "contain", alt: d.laboratory))) },
)
#if d.accreditation != "" { block(above: 3mm, text(size: 9.5pt, d.accreditation)) }

#v(7mm)
#heading(level: 1, d.title)
#panel(d.correction, ink)
#v(3mm)
#table(
  columns: (46mm, 1fr), inset: (x: 0pt, y: 1.7mm), column-gutter: 0pt, stroke: (x, y) => (bottom: hair),
  ..d.facts.map(((label, body)) => (pad(right: 3mm, text(fill: ink, label)), body)).flatten(),
)
#panel(d.conformity, if d.has_failure { alert } else { ink })
#text(size: 10pt, sections(d.front))

#v(1fr)
#block(breakable: false, above: 6mm, {
  text(fill: ink, d.approval.first())
  v(13mm)
  block(width: 80mm, inset: (top: 1.5mm), stroke: (top: 0.5pt + ink), { d.approval.at(1); linebreak(); text(size: 9.5pt, d.approval.at(2)) })
  v(4mm)
  text(size: 9pt, d.small_print.join(" "))
})
#pagebreak()

#set text(size: 10pt)
#sections(d.sections)
#block(above: 6mm, width: 100%, inset: (top: 2mm), stroke: (top: 0.6pt + ink), align(center, text(weight: "bold", fill: ink, d.end)))
