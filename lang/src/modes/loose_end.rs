//! Variables that occur once. One is harmless where data arrives, and a fault where others count on it for data.
//!
//! Which it is may show only in a caller, so a loose end stays in its class, and is judged again in every copy.

use super::clause::{Occurrence, Side, Variable};
use super::graph::{Flow, Graph, Mode};
use super::warning::Fault;
use super::{Analysis, HEAD};
use crate::Span;
use crate::program::Origin;

pub struct LooseEnd<'p> {
    variable: Variable<'p>,
    verdict: Verdict,
}

enum Verdict {
    Open,
    /// It leaves open a stream that this writer extends. That is a fault unless a reader shows that it needs no end.
    Suspect(Span),
    Harmless,
    Reported,
}

impl<'p> Analysis<'p> {
    pub(super) fn note_loose_end(&mut self, variable: &Variable<'p>, only: Occurrence) {
        if only.side != Side::Guard && !variable.is_excused && !self.is_trusted(variable.predicate) {
            self.graph.add_loose_end(only.mode, self.loose_ends.len());
            let variable = Variable { occurrences: vec![only], ..*variable };
            self.loose_ends.push(LooseEnd { variable, verdict: Verdict::Open });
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

    /// Once no caller is left to excuse them.
    pub(super) fn report_suspects(&mut self) {
        for LooseEnd { variable, verdict } in std::mem::take(&mut self.loose_ends) {
            if let Verdict::Suspect(writer) = verdict {
                let at = variable.occurrences[0].span;
                self.warn(
                    &variable,
                    false,
                    &Fault::Forgotten { at, is_stream: true, writer: Some(writer), reader: None },
                );
            }
        }
    }
}

impl LooseEnd<'_> {
    fn judge(&mut self, graph: &mut Graph, mode: Mode) -> Option<Fault> {
        if matches!(self.verdict, Verdict::Reported) || graph.flow(mode) != Flow::Takes {
            return None;
        }
        let (Occurrence { span: at, side, .. }, evidence) =
            (self.variable.occurrences[0], graph.evidence(mode).clone());
        let element = graph.known_part(mode, HEAD);
        let is_deliberate = self.variable.name.name() == "_"
            || (side == Side::Head && matches!(self.variable.predicate.origin, Origin::Fragment(_)));
        // A stream may be left open on purpose, if nobody looks for its end.
        let may_stay_open = is_deliberate && element.is_some();
        let reader = evidence.reader_of_end.or(evidence.reader.filter(|_| !may_stay_open));
        if side != Side::Head {
            return reader.map(|reader| Fault::Unwritten { places: vec![at], reader });
        }
        let writer = evidence.writer_of_end.or(evidence.writer.filter(|_| !may_stay_open));
        if reader.or(writer).is_some() {
            let writer = writer.or(evidence.writer);
            return Some(Fault::Forgotten { at, is_stream: element.is_some(), writer, reader });
        }
        match (&self.verdict, evidence.writer.zip(element)) {
            _ if evidence.reader.is_some() => self.verdict = Verdict::Harmless,
            // A stream of empty slots is a request, which can stop at any time.
            (Verdict::Open, Some((writer, element))) if !graph.has_loose_end(element) => {
                self.verdict = Verdict::Suspect(writer);
            }
            _ => {}
        }
        None
    }
}
