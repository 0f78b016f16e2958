//! The goals and tests that are macros. All others are left for the library.

use super::edit::{Editor, with_stack};
use super::left_out;
use super::terms::float_method;
use crate::{Atom, Diagnostic, NodeId, TermView, atom};

#[derive(Clone, Copy, PartialEq)]
pub enum Side {
    Guard,
    Body,
}

/// Each comparison, with its name as a test of integers and as a method of floats.
const COMPARISONS: [(&str, &str); 6] = [
    ("<", "less_than"),
    (">", "greater_than"),
    ("=<", "not_greater_than"),
    (">=", "not_less_than"),
    ("=:=", "equal"),
    (r"=\=", "not_equal"),
];

/// The operator of integers that a guard may also call by name, with the result as its last argument.
fn integer_operator(name: &str, arity: usize) -> Option<&'static str> {
    Some(match (name, arity) {
        ("add", 3) | ("plus", 2) => "+",
        ("subtract", 3) | ("minus", 2) => "-",
        ("multiply", 3) => "*",
        ("divide", 3) => "/",
        ("modulo", 3) => "mod",
        ("and", 3) => r"/\",
        ("or", 3) => r"\/",
        ("exclusive_or", 3) => "xor",
        ("complement", 2) => r"\",
        ("shift_left", 3) => "<<",
        ("shift_right", 3) => ">>",
        _ => return None,
    })
}

/// The method that `floating_point_` and this name stand for.
fn float_operation(name: &str, arity: usize) -> Option<&str> {
    match (name, arity) {
        ("add" | "subtract" | "multiply" | "divide", 3) => Some(name),
        ("power", 3) => Some("pow"),
        ("to_integer", 2) => Some("int"),
        _ => float_method(name, arity.checked_sub(1)?).filter(|&method| method == name),
    }
}

fn comparison(sign: &str) -> Option<&'static str> {
    COMPARISONS.iter().find(|it| it.0 == sign).map(|it| it.1)
}

impl Editor<'_> {
    pub fn goals(&mut self, goals: NodeId, side: Side) {
        let goals = self.operands(goals, atom::COMMA);
        if side == Side::Body {
            self.errors.extend(left_out::messages(self.sentence, &goals));
        }
        for goal in goals {
            let mut before = Vec::new();
            with_stack(|| self.goal(goal, side, &mut before));
            self.prepend(before, goal);
        }
    }

    fn goal(&mut self, goal: NodeId, side: Side, before: &mut Vec<NodeId>) {
        match (self.name(goal), &self.args(goal)[..]) {
            (";", [_, _]) => self.operands(goal, atom::SEMICOLON).into_iter().for_each(|it| self.goals(it, side)),
            ("->", &[guard, body]) => {
                self.goals(guard, Side::Guard);
                self.goals(body, side);
            }
            ("@", &[goal, pragma]) if side == Side::Body => {
                self.term(pragma, before);
                self.inner(goal, before);
            }
            (":", &[module, inner]) => match self.name(module) {
                "inline" => self.refuse(goal, left_out::inline(self.span(goal))),
                "generic" => self.generic(goal, inner, side, before),
                _ => self.inner(inner, before),
            },
            // KLIC takes this for a unification, whatever the variable holds.
            (":=" | "$:=", &[result, value]) if side == Side::Body && self.node(value).variable().is_some() => {
                self.term(result, before);
                self.rewrite(goal, atom::EQUALS, &[result, value]);
            }
            (":=" | "is", &[result, expression]) => {
                self.term(result, before);
                self.integer_expression(expression, before);
            }
            ("$:=", &[result, expression]) => self.float_assignment(goal, result, expression, before),
            (sign, sides @ [_, _]) if comparison(sign).is_some() => {
                sides.iter().for_each(|&side| self.integer_expression(side, before));
            }
            (sign, sides @ [_, _])
                if let (Side::Guard, Some(name)) = (side, sign.strip_prefix('$').and_then(comparison)) =>
            {
                sides.iter().for_each(|&side| self.float_expression(side, before));
                let test = self.method(name, sides, goal);
                self.replace(goal, test);
            }
            (name, args) => {
                args.iter().for_each(|&arg| self.term(arg, before));
                match side {
                    _ if let Some(method) =
                        name.strip_prefix("floating_point_").and_then(|it| float_operation(it, args.len())) =>
                    {
                        let method = self.method(method, args, goal);
                        self.replace(goal, method);
                    }
                    Side::Guard => self.test(goal, name, args, before),
                    Side::Body if name == "set_vector_element" => self.exchange(goal, args, before),
                    Side::Body => {}
                }
            }
        }
    }

    /// A goal with a module or a pragma, which do not hold for the expressions in its arguments.
    fn inner(&mut self, goal: NodeId, before: &mut Vec<NodeId>) {
        match self.pair(goal, atom::COMMA) {
            Some(_) => self.goals(goal, Side::Body),
            None => with_stack(|| self.goal(goal, Side::Body, before)),
        }
    }

    fn refuse(&mut self, goal: NodeId, error: Diagnostic) {
        self.errors.push(error);
        // Whatever it was to bind must not be reported as well.
        let variables: Vec<_> = self.node(goal).variables().map(|(_, node)| node.id()).collect();
        let settle = |variable| {
            let zero = self.leaf(0, goal);
            self.compound(atom::EQUALS, &[variable, zero], goal)
        };
        let settled = variables.into_iter().map(settle).collect();
        self.set(goal, atom::TRUE);
        self.prepend(settled, goal);
    }

    fn float_assignment(&mut self, goal: NodeId, result: NodeId, expression: NodeId, before: &mut Vec<NodeId>) {
        self.term(result, before);
        // In a guard, even a lone variable must be a float.
        if self.node(expression).functor().is_none() {
            self.rewrite(expression, atom::PLUS, &[expression]);
        }
        self.float_expression(expression, before);
        self.rewrite(goal, atom::EQUALS, &[result, expression]);
    }

    /// A function has one result, so a test with two becomes two.
    fn test(&mut self, goal: NodeId, name: &str, args: &[NodeId], before: &mut Vec<NodeId>) {
        match (name, args) {
            (r"\=", [_, _]) => self.rewrite(goal, Atom::new("diff"), args),
            ("@<" | "@>" | "@=<" | "@>=", &[a, b]) => {
                let sides = [self.temporary(goal), self.leaf(0, goal)];
                before.push(self.compound(Atom::new("compare"), &[a, b, sides[0]], goal));
                self.rewrite(goal, Atom::new(&name[1..]), &sides);
            }
            ("list", &[term]) => {
                let parts = [self.temporary(goal), self.temporary(goal)];
                let cell = self.compound(atom::CONS, &parts, goal);
                self.rewrite(goal, atom::EQUALS, &[term, cell]);
            }
            ("vector" | "string", &[term]) => {
                let length = self.temporary(goal);
                self.rewrite(goal, Atom::new(name), &[term, length]);
            }
            ("string", &[term, length, bits]) => {
                before.push(self.compound(Atom::new(name), &[term, length], goal));
                let eight = self.leaf(8, goal);
                self.rewrite(goal, atom::EQUALS, &[bits, eight]);
            }
            ("functor", &[term, name, arity]) => {
                let term = self.shared(term, before);
                before.push(self.compound(Atom::new("functor_name"), &[term, name], goal));
                self.rewrite(goal, Atom::new("functor_arity"), &[term, arity]);
            }
            (_, [operands @ .., result]) if let Some(operator) = integer_operator(name, args.len()) => {
                let expression = self.compound(Atom::new(operator), operands, goal);
                self.rewrite(goal, atom::BECOMES, &[*result, expression]);
            }
            (_, [_, _]) if let Some(&(sign, _)) = COMPARISONS.iter().find(|it| it.1 == name) => {
                self.rewrite(goal, Atom::new(sign), args);
            }
            _ => {}
        }
    }

    /// A term that may be used twice.
    fn shared(&mut self, term: NodeId, before: &mut Vec<NodeId>) -> NodeId {
        if self.node(term).args().len() == 0 {
            return term;
        }
        let name = self.temporary(term);
        before.push(self.compound(atom::EQUALS, &[name, term], term));
        name
    }

    /// An update that also gives the old element is two functions, neither of which needs a goal.
    fn exchange(&mut self, goal: NodeId, args: &[NodeId], before: &mut Vec<NodeId>) {
        if let &[vector, index, old, new, updated] = args {
            let [vector, index] = [vector, index].map(|term| self.shared(term, before));
            let read = self.method("element", &[vector, index, old], goal);
            let write = self.method("set_element", &[vector, index, new, updated], goal);
            self.rewrite(goal, atom::COMMA, &[read, write]);
        }
    }

    /// `generic:Method(Object, ...)`, which in a guard may go on with `:Result`.
    fn generic(&mut self, goal: NodeId, call: NodeId, side: Side, before: &mut Vec<NodeId>) {
        let parts = self.operands(call, atom::COLON);
        if let Some([method, pragma]) = self.pair(parts[0], atom::AT).filter(|_| side == Side::Body) {
            let qualified = self.method(self.name(method), &self.args(method), goal);
            self.rewrite(goal, atom::AT, &[qualified, pragma]);
            return self.inner(goal, before);
        }
        let (name, args) = (self.name(parts[0]), [&self.args(parts[0]), &parts[1..]].concat());
        args.iter().for_each(|&arg| self.term(arg, before));
        let method = match (name, &args[..], side) {
            ("", ..) => return,
            ("float" | "vector" | "string", _, Side::Guard) => {
                self.rewrite(goal, Atom::new(name), &args);
                return self.test(goal, name, &args, before);
            }
            ("set_element", [_, _, _, _, _], Side::Body) => return self.exchange(goal, &args, before),
            ("new", [class, args @ ..], Side::Body) => match self.node(*class).atom().map(Atom::name) {
                Some(class @ ("vector" | "string" | "float" | "merge" | "module" | "predicate" | "random_numbers")) => {
                    self.method(&format!("new_{class}"), args, goal)
                }
                _ => return self.refuse(goal, left_out::class(self.span(*class))),
            },
            ("call", [predicate, args @ ..], Side::Body) => {
                let args = self.compound(atom::VECTOR, args, goal);
                self.method("apply", &[*predicate, args], goal)
            }
            _ => self.method(name, &args, goal),
        };
        self.replace(goal, method);
    }
}
