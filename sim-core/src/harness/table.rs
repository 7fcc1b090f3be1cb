//! Tables that line up in a terminal and are Markdown too.

/// Lays out `rows`, of which the first is the heading. The first column is set left, the rest right.
pub fn table(rows: &[Vec<String>]) -> String {
    let rows: Vec<Vec<String>> = rows
        .iter()
        .map(|row| row.iter().map(|cell| cell.replace('|', "\\|")).collect())
        .collect();
    let widths: Vec<usize> = (0..rows[0].len())
        .map(|column| {
            rows.iter()
                .map(|row| row[column].chars().count())
                .fold(3, usize::max)
        })
        .collect();
    let line = |cell: &dyn Fn(usize, usize) -> String| {
        let cells: Vec<_> = widths
            .iter()
            .enumerate()
            .map(|(column, &width)| cell(column, width))
            .collect();
        format!("| {} |", cells.join(" | "))
    };
    let mut lines: Vec<String> = rows
        .iter()
        .map(|row| {
            line(&|column, width| match column {
                0 => format!("{:<width$}", row[column]),
                _ => format!("{:>width$}", row[column]),
            })
        })
        .collect();
    let rule = line(&|column, width| format!("{:->width$}", if column == 0 { "" } else { ":" }));
    lines.insert(1, rule);
    lines.join("\n")
}
