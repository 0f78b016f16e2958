//! What a run did: its totals, its rules, and from its profile the predicates, the workers, the heap and the network.

use daigo_datalog::RuleCounts;
use daigo_ghc::{Counts, Profile};

use super::page::{Page, Text, clipped, grouped};
use super::{network, timelines};
use crate::statistics::Statistics;

const MOST_ROWS: usize = 1000;

pub fn draw(page: &mut Page, Statistics { rows, profile, workers, rules, .. }: &Statistics) {
    page.facts("The run", rows);
    profile.iter().for_each(|profile| predicates(page, profile));
    if !rules.is_empty() {
        let name = |it: &RuleCounts| {
            clipped(&it.text, 160) + &it.place.as_ref().map(|it| format!("  % {it}")).unwrap_or_default()
        };
        let rows = rules.iter().map(|it| (name(it), [it.time.as_micros() as u64, it.derived, it.new, it.runs]));
        let remark = "Derived are all the tuples that a rule made, and new those that were no duplicates.";
        table(page, "Rules", ["rule", "microseconds", "derived", "new", "runs"], rows.collect(), remark);
    }
    workers.iter().for_each(|workers| timelines::workers(page, workers));
    if let Some(profile) = profile {
        timelines::heap(page, profile);
        network::draw(page, profile);
    }
}

fn predicates(page: &mut Page, profile: &Profile) {
    let cells = |it: &Counts| [it.reductions, it.suspensions, it.wakes, it.stolen];
    let rows = profile.predicates.iter().map(|(name, counts)| (clipped(name, 60), cells(counts)));
    let remark = "A predicate includes the arithmetic and conditionals of its clauses. Woken are the goals that it woke, and stolen \
                  are its goals that another worker took.";
    let headings = ["predicate", "reductions", "suspensions", "goals woken", "stolen"];
    table(page, "Predicates", headings, rows.collect(), remark);
}

/// The rows come in the falling order of their first number.
fn table(page: &mut Page, title: &str, headings: [&str; 5], rows: Vec<(String, [u64; 4])>, remark: &str) {
    let totals: [u64; 4] = std::array::from_fn(|column| rows.iter().map(|(_, cells)| cells[column]).sum());
    page.html(format_args!("<h2>{title}</h2>\n<div class=\"scroll\"><table class=\"sortable\"><thead><tr>"));
    for name in headings {
        let order = if name == headings[1] { " aria-sort=\"descending\"" } else { "" };
        page.html(format_args!("<th{order}><button>{name}</button></th>"));
    }
    page.html(format_args!("</tr></thead><tbody>\n"));
    for (name, cells) in rows.iter().take(MOST_ROWS) {
        page.html(format_args!("<tr><td><code>{}</code></td>", Text(name)));
        for (&count, total) in cells.iter().zip(totals) {
            let (share, text) = (100.0 * count as f64 / total.max(1) as f64, grouped(count));
            page.html(format_args!(r#"<td class="bar" style="--share:{share:.0}%" data-value="{count}">{text}</td>"#));
        }
        page.html(format_args!("</tr>\n"));
    }
    page.html(format_args!("</tbody></table></div>\n"));
    let rest = match rows.len().saturating_sub(MOST_ROWS) {
        0 => String::new(),
        rest => format!(" {rest} {} with fewer {} are left out.", title.to_lowercase(), headings[1]),
    };
    page.remark(&format!("A heading sorts its column. {remark}{rest}"));
}
