//! Grouped bar charts of speed-ups, as SVG.

const LEFT: f64 = 64.0;
const TOP: f64 = 48.0;
const PLOT_HEIGHT: f64 = 300.0;
const LEAST_PLOT_WIDTH: f64 = 520.0;
/// A generous width of one character, for making room for labels.
const CHARACTER: f64 = 7.5;
/// Bars at least this wide carry their value.
const LABELLED_BAR: f64 = 28.0;

/// Bars of ratios, with a dashed line at 1.
pub struct Chart {
    pub title: String,
    pub x_label: String,
    pub y_label: String,
    /// The name of each bar of a group.
    pub series: Vec<String>,
    /// The colour of each series. They repeat if there are too few.
    pub colours: &'static [&'static str],
    /// Each group's label, and its value in each series.
    pub groups: Vec<(String, Vec<f64>)>,
}

impl Chart {
    pub fn svg(&self) -> String {
        let least_group =
            room(self.groups.iter().map(|(label, _)| label)).max(self.series.len() as f64 * 11.0);
        let plot_width = (least_group * self.groups.len() as f64)
            .max(LEAST_PLOT_WIDTH)
            .max(room([&self.title]) * 1.1);
        let right = LEFT + plot_width;
        let bottom = TOP + PLOT_HEIGHT;
        let (width, height) = (right + 44.0 + room(&self.series), bottom + 56.0);
        let values = self.groups.iter().flat_map(|(_, values)| values);
        let highest = values
            .copied()
            .filter(|value| value.is_finite())
            .fold(1.0, f64::max)
            * 1.05;
        let step = grid_step(highest);
        let steps = (highest / step).ceil();
        let y = |value: f64| bottom - value / (steps * step) * PLOT_HEIGHT;
        let colour = |series: usize| self.colours[series % self.colours.len()];
        let rule =
            |y: f64, style: &str| format!(r#"<path d="M{LEFT} {y:.1}H{right:.1}" {style}/>"#);

        let mut parts = vec![
            format!(
                r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width:.0}" height="{height:.0}" viewBox="0 0 {width:.0} {height:.0}" font-family="sans-serif" font-size="12" text-anchor="middle" role="img">"#
            ),
            format!("<title>{}</title>", escape(&self.title)),
            rectangle(0.0, 0.0, width, height, "white"),
            text(
                LEFT,
                28.0,
                r#"text-anchor="start" font-size="15""#,
                &self.title,
            ),
            text(LEFT + plot_width / 2.0, bottom + 42.0, "", &self.x_label),
            text(
                -TOP - PLOT_HEIGHT / 2.0,
                16.0,
                r#"transform="rotate(-90)""#,
                &self.y_label,
            ),
        ];
        for value in (0..=steps as u32).map(|line| f64::from(line) * step) {
            let decimals = usize::from(step < 1.0);
            parts.push(rule(y(value), r##"stroke="#ddd""##));
            parts.push(text(
                LEFT - 8.0,
                y(value) + 4.0,
                r#"text-anchor="end""#,
                &format!("{value:.decimals$}×"),
            ));
        }
        let group_width = plot_width / self.groups.len() as f64;
        let bar = group_width * 0.84 / self.series.len() as f64;
        for (index, (label, values)) in self.groups.iter().enumerate() {
            let start = LEFT + group_width * index as f64;
            parts.push(text(start + group_width / 2.0, bottom + 18.0, "", label));
            for (place, &value) in values
                .iter()
                .enumerate()
                .filter(|(_, value)| value.is_finite())
            {
                let x = start + group_width * 0.08 + bar * place as f64;
                parts.push(rectangle(
                    x,
                    y(value),
                    bar * 0.92,
                    bottom - y(value),
                    colour(place),
                ));
                if bar >= LABELLED_BAR {
                    parts.push(text(
                        x + bar * 0.46,
                        y(value) - 4.0,
                        r#"font-size="10""#,
                        &format!("{value:.2}"),
                    ));
                }
            }
        }
        parts.push(rule(y(1.0), r##"stroke="#333" stroke-dasharray="4 3""##));
        for (place, name) in self.series.iter().enumerate() {
            let top = TOP + 22.0 * place as f64;
            parts.push(rectangle(right + 16.0, top, 14.0, 14.0, colour(place)));
            parts.push(text(
                right + 36.0,
                top + 11.5,
                r#"text-anchor="start""#,
                name,
            ));
        }
        parts.push("</svg>\n".into());
        parts.join("\n")
    }
}

/// The least of 1, 2 and 5 times a power of ten that needs at most eight grid lines.
fn grid_step(highest: f64) -> f64 {
    let least = highest / 8.0;
    let power = 10f64.powf(least.log10().floor());
    [1.0, 2.0, 5.0]
        .into_iter()
        .map(|digit| digit * power)
        .find(|&step| step >= least)
        .unwrap_or(10.0 * power)
}

fn room<'a>(labels: impl IntoIterator<Item = &'a String>) -> f64 {
    let longest = labels
        .into_iter()
        .map(|label| label.chars().count())
        .max()
        .unwrap_or(0);
    (longest + 1) as f64 * CHARACTER
}

fn rectangle(x: f64, y: f64, width: f64, height: f64, fill: &str) -> String {
    format!(
        r#"<rect x="{x:.1}" y="{y:.1}" width="{width:.1}" height="{height:.1}" fill="{fill}"/>"#
    )
}

fn text(x: f64, y: f64, attributes: &str, content: &str) -> String {
    format!(
        r#"<text x="{x:.1}" y="{y:.1}" {attributes}>{}</text>"#,
        escape(content)
    )
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace(char::is_control, " ")
}
