//! Argument pairs: in `p(X)-S :- q(X)-S, r-S`, each goal takes the value of `S` and gives its next one.

use rustc_hash::FxHashMap;

use super::edit::{Editor, with_stack};
use crate::{Atom, NodeId, Shape, TermView, atom};

/// What `-S` or `+Term` adds to a head or a goal.
enum Extra {
    Pair(NodeId),
    Plain(NodeId),
}

struct Threading<'t, 's> {
    editor: &'t mut Editor<'s>,
    /// The variable that now stands for each name that has been passed on.
    current: FxHashMap<usize, usize>,
    /// Where the value of each name is last needed.
    needed_until: FxHashMap<usize, u32>,
}

/// Takes the extra arguments off a head or a goal.
fn peel(editor: &Editor<'_>, mut core: NodeId) -> (NodeId, Vec<Extra>) {
    let mut extras = Vec::new();
    loop {
        let is_chain = |id| [atom::PLUS, atom::MINUS].iter().any(|&sign| editor.pair(id, sign).is_some());
        let (rest, extra) = match (editor.pair(core, atom::MINUS), editor.pair(core, atom::PLUS)) {
            (Some([rest, name]), _) if editor.node(name).variable().is_some() => (rest, Extra::Pair(name)),
            // As the manual has it in `inv(List)+Inv-[]`.
            (Some([rest, term]), _) if is_chain(rest) => (rest, Extra::Plain(term)),
            (_, Some([rest, term])) => (rest, Extra::Plain(term)),
            _ => break,
        };
        extras.push(extra);
        core = rest;
    }
    extras.reverse();
    (core, extras)
}

/// The names of a head's pairs.
pub fn of_head(editor: &Editor<'_>, head: NodeId) -> Vec<usize> {
    let name = |extra| if let Extra::Pair(name) = extra { editor.node(name).variable() } else { None };
    peel(editor, head).1.into_iter().filter_map(name).collect()
}

pub fn thread_clause(editor: &mut Editor<'_>, head: NodeId, guard: NodeId, body: NodeId) {
    let (core, extras) = peel(editor, head);
    let mut threading = Threading::new(editor, body);
    let (mut args, mut results) = (Vec::new(), Vec::new());
    for extra in extras {
        match extra {
            Extra::Plain(term) => args.push(term),
            Extra::Pair(id) => {
                let name = threading.number(id);
                let result = threading.version(name);
                args.extend([id, threading.editor.leaf(Shape::Var(result), id)]);
                results.push((name, result, id));
                threading.needed_until.insert(name, u32::MAX);
            }
        }
    }
    threading.append(head, core, &args);
    threading.goal(guard);
    threading.goal(body);
    threading.deliver(&results, body);
}

pub fn thread_goal(editor: &mut Editor<'_>, goal: NodeId) {
    Threading::new(editor, goal).goal(goal);
}

impl<'t, 's> Threading<'t, 's> {
    fn new(editor: &'t mut Editor<'s>, body: NodeId) -> Self {
        let needed_until =
            editor.node(body).variables().map(|(name, node)| (name, editor.span(node.id()).end)).collect();
        Threading { editor, current: FxHashMap::default(), needed_until }
    }

    fn number(&self, variable: NodeId) -> usize {
        self.editor.node(variable).variable().expect("a pair is named by a variable")
    }

    fn version(&mut self, name: usize) -> usize {
        self.editor.fresh(self.editor.sentence.variables[name])
    }

    fn value(&mut self, name: usize, place: NodeId) -> NodeId {
        self.editor.leaf(Shape::Var(*self.current.get(&name).unwrap_or(&name)), place)
    }

    /// The value of a pair so far, and its next.
    fn advance(&mut self, pair: NodeId) -> [NodeId; 2] {
        let name = self.number(pair);
        let (before, next) = (self.value(name, pair), self.version(name));
        self.current.insert(name, next);
        [before, self.value(name, pair)]
    }

    /// Gives each name in a term its present value.
    fn rename(&mut self, term: NodeId) {
        let renamed = |(name, node): (usize, crate::Node<'_>)| Some((node.id(), *self.current.get(&name)?));
        let renamed: Vec<_> = self.editor.node(term).variables().filter_map(renamed).collect();
        renamed.into_iter().for_each(|(id, value)| self.editor.set(id, Shape::Var(value)));
    }

    /// Unifies each result with the present value of its name. That comes first in the body, where it costs nothing.
    fn deliver(&mut self, results: &[(usize, usize, NodeId)], body: NodeId) {
        let unification = |&(name, result, place): &(usize, usize, NodeId)| {
            let sides = [self.editor.leaf(Shape::Var(result), place), self.value(name, place)];
            self.editor.compound(atom::EQUALS, &sides, place)
        };
        let unifications = results.iter().map(unification).collect();
        self.editor.prepend(unifications, body);
    }

    /// Makes `whole` the goal `core` with more arguments.
    fn append(&mut self, whole: NodeId, core: NodeId, args: &[NodeId]) {
        let inner = self.editor.pair(core, atom::COLON).map_or(core, |[_, goal]| goal);
        if let Some((name, _)) = self.editor.node(inner).functor().filter(|_| !args.is_empty()) {
            self.editor.rewrite(inner, name, &[&self.editor.args(inner), args].concat());
        }
        self.editor.replace(whole, core);
    }

    fn goal(&mut self, goal: NodeId) {
        let is_name = |this: &Self, id| this.editor.node(id).variable().is_some();
        with_stack(|| match (self.editor.name(goal), &self.editor.args(goal)[..]) {
            (",", [_, _]) => self.editor.operands(goal, atom::COMMA).into_iter().for_each(|goal| self.goal(goal)),
            (";" | "->", [_, _]) => self.conditional(goal),
            (":", &[module, goal]) if self.editor.node(module).atom().is_some() => self.goal(goal),
            ("@", &[goal, pragma]) => {
                self.goal(goal);
                self.rename(pragma);
            }
            ("=>", &[term, pair]) if is_name(self, pair) => self.update(goal, pair, term),
            ("<=" | "<==" | "+=" | "-=" | "*=" | "/=" | "$+=" | "$-=" | "$*=" | "$/=", &[pair, term])
                if is_name(self, pair) =>
            {
                self.update(goal, pair, term)
            }
            _ => self.call(goal),
        })
    }

    fn call(&mut self, goal: NodeId) {
        let (core, extras) = peel(self.editor, goal);
        self.rename(core);
        let mut args = Vec::new();
        for extra in extras {
            match extra {
                Extra::Pair(pair) => args.extend(self.advance(pair)),
                Extra::Plain(term) => {
                    self.rename(term);
                    args.push(term);
                }
            }
        }
        self.append(goal, core, &args);
    }

    /// `S <= Message`, `N += 1` and their kin.
    fn update(&mut self, goal: NodeId, pair: NodeId, term: NodeId) {
        self.rename(term);
        let [before, after] = self.advance(pair);
        let editor = &mut *self.editor;
        let (name, sides) = match editor.name(goal) {
            "<=" => (atom::EQUALS, [before, editor.compound(atom::CONS, &[term, after], goal)]),
            "=>" => (atom::EQUALS, [after, editor.compound(atom::CONS, &[term, before], goal)]),
            "<==" => (atom::EQUALS, [after, term]),
            sign => {
                let (kind, operator) = sign[..sign.len() - 1].split_at(sign.len() - 2);
                (Atom::new(&format!("{kind}:=")), [after, editor.compound(Atom::new(operator), &[before, term], goal)])
            }
        };
        editor.rewrite(goal, name, &sides);
    }

    /// Each branch starts from the same values, and gives its last ones to the same new variables.
    fn conditional(&mut self, whole: NodeId) {
        let (before, mut ends) = (self.current.clone(), Vec::new());
        for branch in self.editor.operands(whole, atom::SEMICOLON) {
            if !matches!(self.editor.node(branch).atom(), Some(atom::OTHERWISE | atom::ALTERNATIVELY)) {
                let parts = self.editor.pair(branch, atom::ARROW).map_or(vec![branch], Vec::from);
                parts.iter().for_each(|&part| self.goal(part));
                ends.push((parts[parts.len() - 1], std::mem::replace(&mut self.current, before.clone())));
            }
        }
        let is_needed = |name| self.needed_until.get(name).is_some_and(|&until| until > self.editor.span(whole).end);
        let changed = ends.iter().flat_map(|(_, end)| end).filter(|&(name, value)| before.get(name) != Some(value));
        let mut names: Vec<_> = changed.map(|(name, _)| name).filter(|&name| is_needed(name)).copied().collect();
        names.sort_unstable();
        names.dedup();
        let merged: Vec<_> = names.into_iter().map(|name| (name, self.version(name))).collect();
        for (body, end) in ends {
            self.current = end;
            self.deliver(&Vec::from_iter(merged.iter().map(|&(name, result)| (name, result, body))), body);
        }
        self.current = before;
        self.current.extend(merged);
    }
}
