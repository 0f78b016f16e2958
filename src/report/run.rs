//! What a run did: its totals, and from its profile the predicates, the workers, the heap and the network.

use daigo_ghc::{Counts, Profile};

use super::page::{Page, Text, clipped, grouped};
use super::{Workers, network, timelines};

const MOST_PREDICATES: usize = 1000;

pub fn draw(page: &mut Page, totals: &[(&str, String)], profile: Option<&Profile>, workers: Option<&Workers>) {
    page.html(format_args!("<h2>The run</h2>\n<dl class=\"facts\">"));
    for (name, value) in totals {
        let value = value.parse().map_or_else(|_| value.clone(), grouped);
        page.html(format_args!("<div><dt>{}</dt><dd>{}</dd></div>", Text(name), Text(&value)));
    }
    page.html(format_args!("</dl>\n"));
    profile.into_iter().for_each(|profile| table(page, profile));
    workers.into_iter().for_each(|workers| timelines::workers(page, workers));
    if let Some(profile) = profile {
        timelines::heap(page, profile);
        network::draw(page, profile);
    }
}

fn table(page: &mut Page, profile: &Profile) {
    let cells = |it: &Counts| [it.reductions, it.suspensions, it.wakes, it.stolen];
    let mut totals = [0; 4];
    profile.predicates.values().for_each(|it| totals.iter_mut().zip(cells(it)).for_each(|(total, own)| *total += own));
    page.html(format_args!("<h2>Predicates</h2>\n<div class=\"scroll\"><table class=\"sortable\"><thead><tr>"));
    for name in ["predicate", "reductions", "suspensions", "goals woken", "stolen"] {
        let order = if name == "reductions" { " aria-sort=\"descending\"" } else { "" };
        page.html(format_args!("<th{order}><button>{name}</button></th>"));
    }
    page.html(format_args!("</tr></thead><tbody>\n"));
    for (name, counts) in profile.predicates.iter().take(MOST_PREDICATES) {
        page.html(format_args!("<tr><td><code>{}</code></td>", Text(&clipped(name, 60))));
        for (count, total) in cells(counts).into_iter().zip(totals) {
            let (share, text) = (100.0 * count as f64 / total.max(1) as f64, grouped(count));
            page.html(format_args!(r#"<td class="bar" style="--share:{share:.0}%" data-value="{count}">{text}</td>"#));
        }
        page.html(format_args!("</tr>\n"));
    }
    page.html(format_args!("</tbody></table></div>\n"));
    let rest = profile.predicates.len().saturating_sub(MOST_PREDICATES);
    page.remark(&format!(
        "A heading sorts its column. A predicate includes the sums and conditionals of its clauses. Woken are the goals that \
         it woke, and stolen are its goals that another worker took.{}",
        if rest > 0 { format!(" {rest} predicates with fewer reductions are left out.") } else { String::new() }
    ));
}
