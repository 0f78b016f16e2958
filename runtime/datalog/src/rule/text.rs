//! Rules as people read them.

use daigo_kb::clause::Texts;
use daigo_lang::write::Style;
use daigo_lang::{Atom, atom};

use super::{Expression, Fold, FoldKind, Kind, Literal, Operand, Operator, Pattern, Program, Rule, Scalar};

const WIDTH: usize = 80;

/// Writes the parts of one rule.
pub struct Writer<'w> {
    program: &'w Program,
    texts: &'w Texts,
    names: Vec<String>,
}

pub fn listed(items: impl IntoIterator<Item = String>) -> String {
    Vec::from_iter(items).join(", ")
}

impl<'w> Writer<'w> {
    pub fn new(program: &'w Program, texts: &'w Texts, rule: &Rule) -> Writer<'w> {
        Writer { program, texts, names: rule.origin.variables(texts).into_iter().map(|(name, _)| name).collect() }
    }

    pub fn rule(&self, rule: &Rule) -> String {
        format!("{} => {}.", self.body(&rule.body), self.pattern(&rule.head))
    }

    pub fn operand(&self, operand: Operand) -> String {
        match operand {
            Operand::Variable(number) => self.names.get(number).cloned().unwrap_or_else(|| format!("_{number}")),
            Operand::Constant(value) => {
                let style = Style { priority: 699, ..Style::quoted(&self.texts.operators) };
                style.abridged(daigo_term::sketch(self.program.pool.view(value), WIDTH).root(), WIDTH)
            }
        }
    }

    pub fn operands(&self, operands: &[Operand]) -> String {
        listed(operands.iter().map(|&operand| self.operand(operand)))
    }

    pub fn pattern(&self, Pattern { relation, args }: &Pattern) -> String {
        format!("{}({})", self.program.relations[*relation].name, self.operands(args))
    }

    fn body(&self, body: &[Literal]) -> String {
        if body.is_empty() { "true".into() } else { listed(body.iter().map(|literal| self.literal(&literal.kind))) }
    }

    pub fn literal(&self, kind: &Kind) -> String {
        match kind {
            Kind::Match(pattern) => self.pattern(pattern),
            Kind::Same(a, b) => format!("{} = {}", self.operand(*a), self.operand(*b)),
            Kind::Differ(a, b) => format!("{} \\= {}", self.operand(*a), self.operand(*b)),
            Kind::Compound { name, whole, parts } => {
                format!("{} = {}", self.operand(*whole), self.compound(*name, parts))
            }
            Kind::Compute { result: Operand::TRUE, expression: test @ Expression::Apply(operator, _) }
                if operator.is_test() =>
            {
                self.expression(test, false)
            }
            Kind::Compute { result, expression } => {
                format!("{} is {}", self.operand(*result), self.expression(expression, false))
            }
            Kind::Call(operation, args) => format!("{}({})", operation.name(), self.operands(args)),
            Kind::Aggregate(it) => {
                let goal = Vec::from_iter(it.alternatives.iter().map(|body| self.body(body))).join(" ; ");
                let goal = if it.alternatives.iter().flatten().count() == 1 { goal } else { format!("({goal})") };
                if it.is_negation() {
                    return format!("\\+ {goal}");
                }
                format!("aggregate_all({}, {goal}, {})", self.fold(it.fold, it.item), self.operand(it.result))
            }
        }
    }

    fn compound(&self, name: Atom, parts: &[Operand]) -> String {
        match (name, parts) {
            (atom::CONS, &[head, tail]) => format!("[{}|{}]", self.operand(head), self.operand(tail)),
            _ => format!("{name}({})", self.operands(parts)),
        }
    }

    pub fn fold(&self, fold: Fold, item: Operand) -> String {
        let name = match fold.kind {
            FoldKind::Exists => return "exists".into(),
            FoldKind::Count if !fold.is_distinct => return "count".into(),
            FoldKind::Count => "count",
            FoldKind::Sum => "sum",
            FoldKind::Best(order) => ["max", "min"][usize::from(order.is_lt())],
            FoldKind::Bag => "bag",
            FoldKind::Only => "only",
        };
        format!("{name}({}{})", if fold.is_distinct { "distinct " } else { "" }, self.operand(item))
    }

    fn expression(&self, expression: &Expression, is_operand: bool) -> String {
        let (operator, args) = match expression {
            Expression::Operand(operand) => return self.operand(*operand),
            Expression::Apply(operator, args) => (operator, args),
        };
        let name = match *operator {
            Operator::Arithmetic(function) | Operator::Sql(Scalar::Arithmetic(function) | Scalar::Math(function)) => {
                function.name().into()
            }
            Operator::Compare(orders) | Operator::Sql(Scalar::Compare(orders)) => orders.0.into(),
            Operator::Order(orders) => format!("@{}", orders.0),
            Operator::Type(test) => test.name().into(),
            Operator::Sql(Scalar::Trim { .. }) => "trim".into(),
            Operator::Sql(scalar) => format!("{scalar:?}").to_lowercase(),
        };
        match &args[..] {
            [] => name,
            [a, b] if !name.starts_with(char::is_alphabetic) => {
                let text = format!("{} {name} {}", self.expression(a, true), self.expression(b, true));
                if is_operand { format!("({text})") } else { text }
            }
            _ => format!("{name}({})", listed(args.iter().map(|arg| self.expression(arg, false)))),
        }
    }
}
