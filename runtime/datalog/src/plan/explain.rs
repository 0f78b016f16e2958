//! What `--explain` prints. Nothing has been derived yet, so the sizes of derived relations are guesses.

use std::fmt::Write;

use super::{DeltaRule, Forecast, Primitive, Source, Step};
use crate::Compiled;
use crate::rule::{Keep, Kind, Operand, Program, RelationId, Variable, Writer, listed};
use crate::storage::Table;

pub fn explain(Compiled { program, strata, texts, .. }: &Compiled) -> String {
    let tables: Vec<_> = program.relations.iter().map(|relation| Table::new(relation, 1, false)).collect();
    let guesses = Forecast::of(&tables);
    let (definitions, mut text) = (program.definitions(), String::new());
    let rules_of = |stratum: &Vec<RelationId>| Vec::from_iter(stratum.iter().flat_map(|&it| &definitions[it]));
    for (number, mut rules) in (1..).zip(strata.all.iter().map(rules_of).filter(|rules| !rules.is_empty())) {
        rules.sort();
        let _ = writeln!(text, "% stratum {number}");
        for rule in rules.into_iter().map(|&number| &program.rules[number]) {
            let mut listing = Listing { program, writer: Writer::new(program, texts, rule), text: &mut text };
            listing.line(0, &listing.writer.rule(rule));
            for action in DeltaRule::all(program, strata, rule) {
                let trigger = action.delta.and_then(|at| rule.body[at].pattern()).map(|it| listing.writer.pattern(it));
                listing.line(1, &trigger.map_or("action once".into(), |it| format!("action on delta {it}")));
                listing.steps(2, &DeltaRule { runs: 100, ..action }.plan(&guesses).steps);
                let verb = if program.relations[rule.head.relation].keep == Keep::All { "add" } else { "new_add" };
                listing.line(2, &format!("message {verb} {}", listing.writer.pattern(&rule.head)));
            }
        }
        text.push('\n');
    }
    text + &format!("% the answers are in {}\n", program.relations[program.goal.relation].name)
}

struct Listing<'l> {
    program: &'l Program,
    writer: Writer<'l>,
    text: &'l mut String,
}

impl Listing<'_> {
    fn line(&mut self, depth: usize, line: &str) {
        let _ = writeln!(self.text, "{}{line}", "    ".repeat(depth));
    }

    /// A fact of which some columns have these operands.
    fn fact(&self, source: Source, columns: impl Iterator<Item = (usize, Operand)>) -> String {
        let relation = source.relation();
        let mut args = vec!["_".to_owned(); self.program.relations[relation].width];
        columns.for_each(|(column, operand)| args[column] = self.writer.operand(operand));
        let delta = if matches!(source, Source::Delta(_)) { "delta " } else { "" };
        format!("{delta}{}({})", self.program.relations[relation].name, listed(args))
    }

    fn steps(&mut self, depth: usize, steps: &[Step]) {
        let operands = |variables: &[Variable]| Vec::from_iter(variables.iter().copied().map(Operand::Variable));
        for Step { primitive, .. } in steps {
            let literal = |verb, kind| format!("{verb} {}", self.writer.literal(&kind));
            let line = match primitive {
                Primitive::Scan { source, columns } => {
                    format!("map {}", self.fact(*source, columns.iter().map(|&(at, it)| (at, Operand::Variable(it)))))
                }
                Primitive::Search { source, access, key, outputs } => {
                    let columns =
                        access.key.iter().chain(&access.kept).copied().zip([&key[..], &operands(outputs)].concat());
                    let by = if key.is_empty() { String::new() } else { format!(" by {}", self.writer.operands(key)) };
                    format!("search {}{by}", self.fact(*source, columns))
                }
                Primitive::Test { source, access, key, is_wanted } => {
                    let columns = (0..key.len()).map(|at| (access.as_ref().map_or(at, |it| it.key[at]), key[at]));
                    format!("{} {}", if *is_wanted { "if" } else { "unless" }, self.fact(*source, columns))
                }
                &Primitive::Compare { a, b, is_wanted } => {
                    literal(if is_wanted { "if" } else { "unless" }, Kind::Same(a, b))
                }
                Primitive::Filter(test) => {
                    literal("if", Kind::Compute { result: Operand::TRUE, expression: test.clone() })
                }
                Primitive::Compute(it, result) => {
                    literal("let", Kind::Compute { result: Operand::Variable(*result), expression: it.clone() })
                }
                &Primitive::Build { name, ref parts, whole } => {
                    literal("let", Kind::Compound { name, whole: Operand::Variable(whole), parts: parts.clone() })
                }
                &Primitive::Split { name, whole, ref parts } => {
                    literal("if", Kind::Compound { name, whole, parts: operands(parts) })
                }
                Primitive::Call { operation, args } => {
                    let args = args.iter().map(|arg| arg.unwrap_or_else(Operand::Variable));
                    literal("map", Kind::Call(*operation, args.collect()))
                }
                &Primitive::Fold { fold, item, ref alternatives, result, .. } => {
                    let (result, fold) = (self.writer.operand(Operand::Variable(result)), self.writer.fold(fold, item));
                    self.line(depth, &format!("let {result} be {fold} over"));
                    for (number, steps) in alternatives.iter().enumerate() {
                        (number > 0).then(|| self.line(depth, "and over"));
                        self.steps(depth + 1, steps);
                    }
                    continue;
                }
            };
            self.line(depth, &line);
        }
    }
}
