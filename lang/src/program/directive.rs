//! The syntax of directives.

use std::path::{Path, PathBuf};

use super::{Indicator, Native};
use crate::read::Sentence;
use crate::source::Files;
use crate::{Atom, Diagnostic, DoubleQuotes, Node, NodeId, Operators, Span, TermView, WarningKind, atom, bytes};

pub enum Directive {
    /// Without a list of exports, the module exports everything.
    Module { name: Atom, exports: Option<Vec<Indicator>> },
    /// The paths of files to load.
    Use(Vec<String>),
    /// The arguments of `op/3`.
    Op { priority: i64, kind: Atom, names: Vec<Atom> },
    /// What `"text"` reads as from here on.
    DoubleQuotes(DoubleQuotes),
    /// Kinds of warning, each with whether it is turned on.
    StyleCheck(Vec<(WarningKind, bool)>),
    /// Each predicate with its `+` arguments.
    Mode(Vec<(Indicator, Vec<usize>)>),
    /// Each predicate with the arguments that are goals.
    Meta(Vec<(Indicator, Vec<usize>)>),
    /// Each predicate with the head that gives its modes, unless it is only named.
    Native(Native, Vec<(Indicator, Option<NodeId>)>),
}

/// Only the library may declare native predicates.
pub fn parse(sentence: &Sentence, node: Node<'_>, in_library: bool) -> Result<Directive, Box<Diagnostic>> {
    let span = sentence.span(node);
    let (name, arity) = node.signature();
    let (directive, form) = match name {
        "module" => (module(node, arity), ":- module name. or :- module(name, [exported/2])."),
        "use_module" => {
            ((arity == 1).then(|| paths(node.arg(0))).flatten().map(Directive::Use), ":- use_module('file.ghc').")
        }
        "op" => ((arity == 3).then(|| op(node)).flatten(), ":- op(700, xfx, name)."),
        "set_prolog_flag" => (
            (arity == 2).then(|| flag(node)).flatten(),
            ":- set_prolog_flag(double_quotes, string). or the same with codes",
        ),
        "style_check" => {
            let switches = switches(node).collect::<Option<_>>().filter(|_| arity > 0);
            return switches.map(Directive::StyleCheck).ok_or_else(|| {
                let kinds = WarningKind::ALL.map(|(_, name)| name).join(", ");
                let error = Diagnostic::error("malformed style_check directive");
                error.at(span, "expected :- style_check(-singleton).").help(format!("the kinds are {kinds}")).into()
            });
        }
        "mode" => (marked(node, input_mark).map(Directive::Mode), ":- mode name(+, ?)."),
        "meta_predicate" => (marked(node, closure_mark).map(Directive::Meta), ":- meta_predicate name(1, ?)."),
        "native" if in_library => (natives(Native::Goal, node), ":- native name(+, -)."),
        "function" if in_library => (natives(Native::Function, node), ":- function name(+, -)."),
        "test" if in_library => (natives(Native::Test, node), ":- test name(+)."),
        _ => {
            let error = Diagnostic::error("unknown directive")
                .at(span, "expected module, use_module, op, style_check, mode, meta_predicate or set_prolog_flag");
            return Err(error.help("a goal to run belongs in main/0, or after -g").into());
        }
    };
    directive.ok_or_else(|| {
        Diagnostic::error(format!("malformed {name} directive")).at(span, format!("expected {form}")).into()
    })
}

/// The items of `name(A, B)` or of `name A, B`.
pub fn listed(node: Node<'_>) -> impl Iterator<Item = Node<'_>> {
    node.args().flat_map(|arg| arg.operands(atom::COMMA))
}

pub fn one_or_list(node: Node<'_>) -> Vec<Node<'_>> {
    node.elements().unwrap_or_else(|| vec![node])
}

pub fn indicator(node: Node<'_>) -> Option<Indicator> {
    let (name, arity) = node.pair(atom::SLASH)?;
    Some(Indicator { name: name.atom()?, arity: arity.integer()?.try_into().ok()? })
}

fn module(node: Node<'_>, arity: usize) -> Option<Directive> {
    let exports = match arity {
        1 => None,
        2 => Some(node.arg(1).elements()?.into_iter().map(indicator).collect::<Option<_>>()?),
        _ => return None,
    };
    let name = node.arg(0).atom().filter(|&name| !super::namespace::in_library(name))?;
    Some(Directive::Module { name, exports })
}

/// If a directive loads files, under any of Prolog's names for that: their paths, unless it is malformed.
pub fn loading(node: Node<'_>) -> Option<Option<Vec<String>>> {
    match node.signature() {
        ("use_module" | "ensure_loaded" | "consult" | "include", 1 | 2) => Some(paths(node.arg(0))),
        (".", 2) => Some(paths(node)),
        _ => None,
    }
}

fn paths(node: Node<'_>) -> Option<Vec<String>> {
    let text = |node: Node<'_>| -> Option<String> {
        if let Some(string) = node.string() {
            return Some(bytes::to_text(string));
        }
        node.elements()?.into_iter().map(|code| char::from_u32(code.integer()?.try_into().ok()?)).collect()
    };
    let path = |node: Node<'_>| {
        let parts = node.operands(atom::SLASH).into_iter().map(|part| Some(part.atom()?.name()));
        text(node).or_else(|| Some(parts.collect::<Option<Vec<_>>>()?.join("/")))
    };
    let items = if text(node).is_some() { vec![node] } else { one_or_list(node) };
    // The whole library is always loaded.
    let is_library = |item: &Node<'_>| item.signature() == ("library", 1);
    items.into_iter().filter(|item| !is_library(item)).map(path).collect()
}

/// The file that a directive in `folder` means, which may leave out the usual extension.
pub fn locate(files: &dyn Files, folder: &Path, name: &str, usual_extension: &str) -> PathBuf {
    let path = folder.join(name);
    let completed = path.with_added_extension(usual_extension);
    if path.extension().is_some() && !files.is_file(&completed) { path } else { completed }
}

fn natives(kind: Native, node: Node<'_>) -> Option<Directive> {
    let is_native = |item: &Node<'_>| item.pair(atom::EQUALS).is_none_or(|(name, _)| name.variable().is_none());
    let native =
        |item| indicator(item).map(|it| (it, None)).or_else(|| Some((item.functor()?.into(), Some(item.id()))));
    listed(node).filter(is_native).map(native).collect::<Option<_>>().map(|natives| Directive::Native(kind, natives))
}

fn op(node: Node<'_>) -> Option<Directive> {
    let names = one_or_list(node.arg(2)).into_iter().map(Node::atom).collect::<Option<_>>()?;
    Some(Directive::Op { priority: node.arg(0).integer()?, kind: node.arg(1).atom()?, names })
}

fn flag(node: Node<'_>) -> Option<Directive> {
    match (node.arg(0).atom()?, node.arg(1).atom()?.name()) {
        (atom::DOUBLE_QUOTES, "codes") => Some(Directive::DoubleQuotes(DoubleQuotes::Codes)),
        (atom::DOUBLE_QUOTES, "string") => Some(Directive::DoubleQuotes(DoubleQuotes::String)),
        _ => None,
    }
}

/// What each item of a `style_check` directive turns on or off, if it names a kind.
pub fn switches(node: Node<'_>) -> impl Iterator<Item = Option<(WarningKind, bool)>> {
    listed(node).flat_map(one_or_list).map(|item| match item.functor()? {
        (sign @ (atom::PLUS | atom::MINUS), 1) => {
            Some((WarningKind::named(item.arg(0).atom()?.name())?, sign == atom::PLUS))
        }
        _ => None,
    })
}

fn input_mark(mark: Node<'_>) -> Option<bool> {
    match mark.atom()?.name() {
        "+" => Some(true),
        "?" | "-" => Some(false),
        _ => None,
    }
}

fn closure_mark(mark: Node<'_>) -> Option<bool> {
    if mark.integer().is_some() || mark.atom() == Some(atom::COLON) {
        Some(true)
    } else {
        input_mark(mark).map(|_| false)
    }
}

/// Each listed head, with the positions of the arguments that `is_marked` accepts.
fn marked(node: Node<'_>, is_marked: fn(Node<'_>) -> Option<bool>) -> Option<Vec<(Indicator, Vec<usize>)>> {
    let head = |head: Node<'_>| {
        let marks = head.args().map(is_marked).collect::<Option<Vec<_>>>()?;
        Some((head.functor()?.into(), (0..marks.len()).filter(|&index| marks[index]).collect()))
    };
    listed(node).map(head).collect()
}

/// Carries out a [`Directive::Op`] for one of its names.
pub fn declare(
    operators: &mut Operators,
    priority: i64,
    kind: Atom,
    name: Atom,
    span: Span,
) -> Result<(), Box<Diagnostic>> {
    let invalid = |reason| Diagnostic::error(format!("cannot declare the operator {name}")).at(span, reason).into();
    operators.declare(priority, kind.name(), name).map_err(invalid)
}
