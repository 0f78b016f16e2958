//! The bindings of a goal's variables, and how they are printed.

use std::collections::HashMap;
use std::fmt;
use std::sync::{Arc, OnceLock};

use daigo_lang::write::{Style, letter_name};
use daigo_lang::{Atom, Node, Number, Operators, Shape, Term, TermView};
use daigo_resolve::{Proof, ProofStep};
use daigo_term::sketch;

/// The priority of either side of `=`.
const OPERAND: u16 = 699;

/// What a goal bound its variables to. It displays as the command line prints it: `X = f(a), Y = [1,2]`.
pub struct Answer {
    heading: Arc<Heading>,
    /// Has a value for each variable as its arguments.
    values: Term,
    proof: Proof,
    names: OnceLock<Names>,
}

/// What all the answers of a goal have in common.
#[derive(Default)]
pub(crate) struct Heading {
    pub variables: Vec<Atom>,
    /// At the top-level, further variables, whose values follow and are not shown.
    pub hidden: Vec<Atom>,
    pub operators: Operators,
    /// Whether the values are followed by a list of constraints, and then by a history.
    pub constraints: bool,
    pub proofs: bool,
    /// Whether a value that is unbound is SQL's NULL, which is shown.
    pub is_sql: bool,
}

/// The goal's variables that are unbound, by number, and those that are compounds, by where their arguments lie.
#[derive(Default)]
struct Names {
    unbound: HashMap<usize, Atom>,
    compounds: HashMap<usize, Atom>,
}

/// A term in an [`Answer`]. It displays as `writeq` writes it, so the text reads back.
#[derive(Clone, Copy)]
pub struct Value<'a> {
    answer: &'a Answer,
    pub(crate) node: Node<'a>,
}

impl Answer {
    pub(crate) fn new(heading: Arc<Heading>, values: Term) -> Answer {
        let proof = if heading.proofs { ProofStep::all(&values) } else { Proof::new() };
        Answer { heading, values, proof, names: OnceLock::new() }
    }

    fn names(&self) -> &Names {
        self.names.get_or_init(|| {
            let mut names = Names::default();
            for (&name, value) in self.heading.variables.iter().zip(self.values.root().args()).rev() {
                match value.shape() {
                    Shape::Var(number) => names.unbound.insert(number, name),
                    Shape::Compound { at, .. } => names.compounds.insert(at, name),
                    _ => None,
                };
            }
            names
        })
    }

    /// The hidden ones too.
    pub(crate) fn variables(&self) -> impl Iterator<Item = Atom> {
        self.heading.variables.iter().chain(&self.heading.hidden).copied()
    }

    pub(crate) fn values(&self) -> &Term {
        &self.values
    }

    pub(crate) fn all(&self) -> impl Iterator<Item = (&str, Value<'_>)> {
        let values = self.values.root().args().map(|node| Value { answer: self, node });
        self.heading.variables.iter().map(|name| name.name()).zip(values)
    }

    /// The variables in order of first appearance, without those that are unbound or whose names start with `_`.
    /// For SQL, all the columns.
    pub fn bindings(&self) -> impl Iterator<Item = (&str, Value<'_>)> {
        self.all().filter(|(_, value)| self.heading.is_sql || !value.is_unbound())
    }

    /// The value of a variable of the goal, bound or not, unless its name starts with `_`.
    pub fn get(&self, variable: &str) -> Option<Value<'_>> {
        self.all().find(|(name, _)| *name == variable).map(|(_, value)| value)
    }

    /// In [`Mode::Clp`](crate::Mode::Clp), what holds of the variables that are still open: terms such as `X >= 1.0`
    /// and `Y = 3.0-X`.
    pub fn constraints(&self) -> impl Iterator<Item = Value<'_>> {
        let list = self.heading.constraints.then(|| self.values.root().arg(self.heading.variables.len()));
        list.and_then(Node::elements).into_iter().flatten().map(|node| Value { answer: self, node })
    }

    /// Whether it displays as nothing.
    pub(crate) fn is_blank(&self) -> bool {
        self.bindings().next().is_none() && self.constraints().next().is_none()
    }

    /// The goals of the proof tree, each before those that prove it and with its depth from 0.
    /// There are none unless [`Options::proofs`](crate::Options::proofs) asked for them.
    pub fn proof(&self) -> impl Iterator<Item = (usize, Value<'_>)> {
        self.proof.iter().map(|step| (step.depth, Value { answer: self, node: self.values.node(step.goal) }))
    }

    /// What a terminal shows of it, with its proof, if that is not all.
    pub(crate) fn shortened(&self) -> Option<String> {
        const MOST_CONSTRAINTS: usize = 20;
        const MOST_STEPS: usize = 50;
        let mut is_cut = self.constraints().nth(MOST_CONSTRAINTS).is_some();
        let (more, steps) = (is_cut.then(|| "...".into()), self.proof.len().saturating_sub(MOST_STEPS));
        let mut short = |value: Value<'_>, priority| {
            let (text, is_whole) = value.sketched(priority);
            is_cut |= !is_whole;
            text
        };
        let mut parts: Vec<_> = self.bindings().map(|(name, it)| format!("{name} = {}", short(it, OPERAND))).collect();
        for (relation, sides) in self.constraints().take(MOST_CONSTRAINTS).filter_map(Value::as_compound) {
            parts.push(format!("{} {relation} {}", short(sides[0], OPERAND), short(sides[1], OPERAND)));
        }
        parts.extend(more);
        let mut lines = vec![if parts.is_empty() { "true".into() } else { parts.join(", ") }];
        lines.extend(self.proof().take(MOST_STEPS).map(|(depth, goal)| "  ".repeat(depth + 1) + &short(goal, 1200)));
        lines.extend((steps > 0).then(|| format!("  ... and {steps} more goals")));
        (is_cut || steps > 0).then(|| lines.join("\n"))
    }

    /// A variable, or a term at the point where it contains itself, is called what the goal calls it.
    fn name_of(&self, shape: &Shape) -> Option<String> {
        match *shape {
            Shape::Var(_) if self.heading.is_sql => Some("NULL".into()),
            Shape::Var(number) if let Some(name) = self.names().unbound.get(&number) => Some(name.name().into()),
            Shape::Var(number) => Some(format!("_{}", letter_name(number))),
            Shape::Compound { at, .. } => self.names().compounds.get(&at).map(|name| name.name().into()),
            _ => None,
        }
    }
}

impl fmt::Display for Answer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut separator = "";
        for (name, value) in self.bindings() {
            write!(f, "{}{name} = ", std::mem::replace(&mut separator, ", "))?;
            value.write(f, Some(OPERAND))?;
        }
        self.constraints().try_for_each(|it| write!(f, "{}{}", std::mem::replace(&mut separator, ", "), Spaced(it)))
    }
}

/// A constraint, with spaces around its relation.
pub(crate) struct Spaced<'a>(pub Value<'a>);

impl fmt::Display for Spaced<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some((relation, sides)) = self.0.as_compound() else { return self.0.fmt(f) };
        sides[0].write(f, Some(OPERAND))?;
        write!(f, " {relation} ")?;
        sides[1].write(f, Some(OPERAND))
    }
}

impl fmt::Debug for Answer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self.all()).finish()
    }
}

impl<'a> Value<'a> {
    /// Whether this is a variable that nothing bound.
    pub fn is_unbound(self) -> bool {
        self.node.variable().is_some()
    }

    pub(crate) fn is_null(self) -> bool {
        self.answer.heading.is_sql && self.is_unbound()
    }

    /// An integer that fits. A larger one is still there as text, through `to_string`.
    pub fn as_i64(self) -> Option<i64> {
        self.node.integer()
    }

    /// A float.
    pub fn as_f64(self) -> Option<f64> {
        match self.node.shape() {
            Shape::Number(Number::Float(x)) => Some(x),
            _ => None,
        }
    }

    /// The name of an atom.
    pub fn as_atom(self) -> Option<&'a str> {
        self.node.atom().map(Atom::name)
    }

    /// The bytes of a string.
    pub fn as_bytes(self) -> Option<&'a [u8]> {
        self.node.string()
    }

    /// The text of a string that is UTF-8.
    pub fn as_str(self) -> Option<&'a str> {
        str::from_utf8(self.as_bytes()?).ok()
    }

    /// The name and the arguments of a compound term.
    pub fn as_compound(self) -> Option<(&'a str, Vec<Value<'a>>)> {
        let (name, _) = self.node.functor().filter(|&(_, arity)| arity > 0)?;
        Some((name.name(), self.node.args().map(|node| Value { node, ..self }).collect()))
    }

    /// The elements of a list that ends in `[]`.
    pub fn elements(self) -> Option<Vec<Value<'a>>> {
        Some(self.node.elements()?.into_iter().map(|node| Value { node, ..self }).collect())
    }

    fn styled<R>(self, work: impl FnOnce(Style<'_>) -> R) -> R {
        let names = |shape: &Shape| self.answer.name_of(shape);
        work(Style { names: Some(&names), ..Style::quoted(&self.answer.heading.operators) })
    }

    fn write(self, f: &mut fmt::Formatter<'_>, priority: Option<u16>) -> fmt::Result {
        self.styled(|style| Style { priority: priority.unwrap_or(style.priority), ..style }.write(f, self.node))
    }

    /// A text of a few lines at most, and whether that is all of it.
    fn sketched(self, priority: u16) -> (String, bool) {
        const BYTES: usize = 400;
        const CELLS: usize = 40;
        self.styled(|style| {
            let style = Style { priority, ..style };
            let text = style.abridged(self.node, BYTES);
            if text.len() <= BYTES {
                return (text, true);
            }
            // The compounds of a sketch lie elsewhere, so only its variables keep their names.
            let names = |shape: &Shape| self.answer.name_of(shape).filter(|_| matches!(shape, Shape::Var(_)));
            (Style { names: Some(&names), ..style }.abridged(sketch(self.node, CELLS).root(), BYTES), false)
        })
    }

    pub(crate) fn abridged(self, limit: usize) -> String {
        self.styled(|style| style.abridged(self.node, limit))
    }
}

impl fmt::Display for Value<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write(f, None)
    }
}

impl fmt::Debug for Value<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write(f, None)
    }
}
