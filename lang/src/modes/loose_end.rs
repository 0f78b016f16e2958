//! Variables that occur once. One is harmless where data arrives, and a fault where others count on it for data.
//!
//! Which it is may show only in a caller, so a loose end stays in its class, and is judged again in every copy.

use super::graph::{Flow, Graph, Mode};
use super::variable::{Occurrence, Side, UNUSED, Variable};
use super::warning::Fault;
use super::{Analysis, HEAD};
use crate::program::Origin;

pub struct LooseEnd<'p> {
    variable: Variable<'p>,
    /// Whether its clause gives one of several statuses, which can tell a caller not to look for a result.
    has_status: bool,
    verdict: Verdict,
}

enum Verdict {
    Open,
    /// It drops an output that is written elsewhere. That is a fault, unless a caller shows that it can do without.
    Suspect(Fault),
    Harmless,
    Reported,
}

impl<'p> Analysis<'p> {
    pub(super) fn note_loose_end(&mut self, Variable { name, home, .. }: &Variable<'p>, only: Occurrence) {
        if only.side == Side::Head && self.graph.flow(only.mode) != Flow::Takes {
            self.graph.evidence(only.mode).is_ignored |= name.name().starts_with('_');
        }
        let is_exempt = home.ends_the_run || name.name().starts_with(UNUSED) || self.is_trusted(home.predicate);
        if only.side != Side::Guard && !is_exempt {
            self.graph.add_loose_end(only.mode, self.loose_ends.len());
            let variable = Variable { name: *name, occurrences: vec![only], home: home.clone() };
            let has_status = home.signals.iter().any(|&mode| self.graph.evidence(mode).has_several_symbols());
            self.loose_ends.push(LooseEnd { variable, has_status, verdict: Verdict::Open });
        }
    }

    pub(super) fn judge_loose_ends(&mut self) {
        let (mut graph, mut ends) = (std::mem::take(&mut self.graph), std::mem::take(&mut self.loose_ends));
        graph.sift_loose_ends(|graph, number, mode| {
            let end = &mut ends[number];
            if let Some(fault) = end.judge(graph, mode) {
                end.verdict = Verdict::Reported;
                self.warn(&end.variable, false, &fault);
            }
            !matches!(end.verdict, Verdict::Reported) && matches!(graph.flow(mode), Flow::Unknown | Flow::Takes)
        });
        (self.graph, self.loose_ends) = (graph, ends);
    }

    /// Runs last, when no caller is left that could show a suspect to be harmless.
    pub(super) fn report_suspects(&mut self) {
        for LooseEnd { variable, verdict, .. } in std::mem::take(&mut self.loose_ends) {
            if let Verdict::Suspect(fault) = verdict {
                self.warn(&variable, false, &fault);
            }
        }
    }
}

impl LooseEnd<'_> {
    fn judge(&mut self, graph: &mut Graph, mode: Mode) -> Option<Fault> {
        match (&self.verdict, graph.flow(mode)) {
            (Verdict::Reported, _) | (_, Flow::Unknown | Flow::Supplies) => return None,
            (_, Flow::Mixed) => return self.mark_harmless(),
            (_, Flow::Takes) => {}
        }
        let (Occurrence { span: at, side, .. }, evidence) =
            (self.variable.occurrences[0], graph.evidence(mode).clone());
        let element = graph.known_part(mode, HEAD);
        let is_deliberate = self.variable.name.name() == "_"
            || (side == Side::Head && matches!(self.variable.home.predicate.origin, Origin::Fragment(_)));
        // A stream may be left open on purpose, if nobody looks for its end.
        let is_stream = element.is_some();
        let reader = evidence.reader_of_end.or(evidence.reader.filter(|_| !(is_deliberate && is_stream)));
        if side != Side::Head {
            let is_placeholder = is_deliberate && evidence.is_ignored;
            return reader.filter(|_| !is_placeholder).map(|reader| Fault::Unwritten { places: vec![at], reader });
        }
        let writer = evidence.writer_of_end.or(evidence.writer);
        let fault = Fault::Forgotten { at, is_stream, writer, reader };
        let is_closed = is_stream && evidence.writer_of_end.is_some();
        if is_deliberate && !is_stream && self.has_status {
            return None;
        } else if reader.is_some() || is_closed || (writer.is_some() && !is_deliberate) {
            return Some(fault);
        } else if evidence.reader.is_some() || evidence.is_raced {
            return self.mark_harmless();
        }
        // A stream of empty slots is a request, which can stop at any time.
        let is_request = element.is_some_and(|element| graph.has_loose_end(element));
        if matches!(self.verdict, Verdict::Open) && writer.is_some() && !is_request {
            self.verdict = Verdict::Suspect(fault);
        }
        None
    }

    fn mark_harmless(&mut self) -> Option<Fault> {
        self.verdict = Verdict::Harmless;
        None
    }
}
