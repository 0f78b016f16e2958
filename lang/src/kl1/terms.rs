//! Macros within terms: `#` constants, and expressions, which become goals that go before the term's own.

use dashu_int::IBig;

use super::edit::{Editor, with_stack};
use crate::program::{Indicator, Namespace, directive};
use crate::{Atom, Diagnostic, NodeId, Number, Shape, Span, TermView, WarningKind, atom, bytes};

/// A `predicate#` constant.
#[derive(Clone)]
pub struct Reference {
    module: Atom,
    indicator: Indicator,
    span: Span,
}

impl Reference {
    pub fn check(&self, namespace: &Namespace) -> Option<Diagnostic> {
        let &Reference { module, indicator, span } = self;
        namespace.defined_in(module, indicator).is_none().then(|| Diagnostic {
            help: namespace.suggestion(module, indicator),
            ..Diagnostic::error(format!("undefined predicate {module}:{indicator}")).at(span, "named here")
        })
    }
}

/// The method of floats that a functor stands for in an expression.
pub fn float_method(name: &str, arity: usize) -> Option<&str> {
    Some(match (name, arity) {
        ("+", 2) => "add",
        ("-", 2) => "subtract",
        ("*", 2) => "multiply",
        ("/", 2) => "divide",
        ("+", 1) => "plus",
        ("-", 1) => "minus",
        ("pow", 2) | ("sqrt" | "exp" | "log" | "ceil" | "floor", 1) => name,
        ("sin" | "cos" | "tan" | "asin" | "acos" | "atan" | "sinh" | "cosh" | "tanh", 1) => name,
        _ => return None,
    })
}

impl Editor<'_> {
    pub fn term(&mut self, term: NodeId, before: &mut Vec<NodeId>) {
        self.expand(term, false, before);
    }

    pub fn integer_expression(&mut self, expression: NodeId, before: &mut Vec<NodeId>) {
        self.expand(expression, true, before);
    }

    fn expand(&mut self, term: NodeId, is_expression: bool, before: &mut Vec<NodeId>) {
        let mut pending = vec![term];
        while let Some(id) = pending.pop() {
            match (self.name(id), &self.args(id)[..]) {
                ("#", args) if self.constant(id, args).is_some() => {}
                ("~", &[expression]) => {
                    with_stack(|| self.integer_expression(expression, before));
                    let result = self.temporary(id);
                    before.push(self.compound(atom::BECOMES, &[result, expression], id));
                    self.replace(id, result);
                }
                ("$~", &[expression]) => {
                    self.float_expression(expression, before);
                    self.replace(id, expression);
                }
                ("int", &[expression]) if is_expression => {
                    self.float_expression(expression, before);
                    self.apply(id, "int", vec![expression], before);
                }
                ("`", &[quoted]) => {
                    self.replace(id, quoted);
                    pending.push(id);
                }
                ("``", &[quoted]) => self.replace(id, quoted),
                (_, args) => pending.extend(args.iter().rev()),
            }
        }
    }

    /// Leaves a variable or a constant.
    pub fn float_expression(&mut self, id: NodeId, before: &mut Vec<NodeId>) {
        let args = self.args(id);
        with_stack(|| match (self.name(id), self.node(id).shape()) {
            (name, _) if let Some(method) = float_method(name, args.len()) => {
                args.iter().for_each(|&arg| self.float_expression(arg, before));
                self.apply(id, method, args, before);
            }
            ("float", Shape::Compound { arity: 1, .. }) => {
                if self.node(args[0]).functor().is_some() {
                    self.rewrite(args[0], Atom::new("~"), &args);
                }
                self.term(args[0], before);
                self.apply(id, "to_float", args, before);
            }
            (_, Shape::Number(n)) if n.to_f64().is_finite() => self.set(id, Shape::Number(Number::Float(n.to_f64()))),
            _ => {
                self.term(id, before);
                if let Some(other) = self.node(id).functor().map(Indicator::from) {
                    let warning = Diagnostic::warning(format!("type error: {other} is not a function of floats"))
                        .of_kind(WarningKind::Impossible);
                    self.errors.push(warning.at(self.span(id), "this has no value"));
                    self.apply(id, "plus", vec![id], before);
                }
            }
        })
    }

    /// `generic:name(args...)`
    pub fn method(&mut self, name: &str, args: &[NodeId], place: NodeId) -> NodeId {
        let parts = [self.leaf(atom::GENERIC, place), self.compound(Atom::new(name), args, place)];
        self.compound(atom::COLON, &parts, place)
    }

    /// Replaces a term by the result of a method.
    fn apply(&mut self, id: NodeId, method: &str, mut args: Vec<NodeId>, before: &mut Vec<NodeId>) {
        let result = self.temporary(id);
        args.push(result);
        before.push(self.method(method, &args, id));
        self.replace(id, result);
    }

    /// `None` if it is no constant, and so an ordinary term.
    fn constant(&mut self, id: NodeId, args: &[NodeId]) -> Option<()> {
        let (kind, value) = match *args {
            [value] => ("c", value),
            [kind, value] => (self.node(kind).atom().map_or("", Atom::name), value),
            _ => return None,
        };
        match (kind, self.node(value).string().map(<[u8]>::to_vec).as_deref(), self.node(value).atom().map(Atom::name))
        {
            ("c", Some(&[byte]), _) => self.set(id, i64::from(byte)),
            ("c", None, _) if let [code] = self.node(value).elements()?[..] => self.set(id, code.integer()?),
            ("key", _, Some("lf")) => self.set(id, 10),
            ("key", _, Some("cr")) => self.set(id, 13),
            ("string", Some(_), _) => self.replace(id, value),
            ("module", None, Some(_)) => self.rewrite(id, atom::MODULE, &[value]),
            ("predicate", ..) => {
                let [owner, predicate] = self.pair(value, atom::COLON)?;
                let (module, indicator) = (self.node(owner).atom()?, directive::indicator(self.node(predicate))?);
                self.references.push(Reference { module, indicator, span: self.span(id) });
                self.rewrite(id, atom::PREDICATE, &[vec![owner], self.args(predicate)].concat());
            }
            (_, Some(digits), _) => {
                let radix = self.node(args[0]).integer().filter(|radix| (2..=36).contains(&radix.unsigned_abs()))?;
                let number =
                    IBig::from_str_radix(&bytes::to_text(digits), radix.unsigned_abs() as u32).ok()? * radix.signum();
                self.set(id, Shape::Number(number.into()));
            }
            _ => return None,
        }
        Some(())
    }
}
