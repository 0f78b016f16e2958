//! The retrieval service: Kitakami and Yokota's RBU processors, which do the retrievals of the workers.
//!
//! A worker makes a [`Request`] of a goal, which then waits (`client`). [`serve`] selects the clauses, reads them,
//! unifies their heads and instantiates their bodies, and the worker copies the [`Reply`] to its heap. A [`Queue`] says
//! which requests come next. Only the [`Service`] knows of threads.
//!
//! Whoever does a retrieval, it comes in the same `pieces`.

pub(crate) mod client;
pub(crate) mod pieces;
mod queue;
mod request;
mod service;

pub use queue::Queue;
pub(crate) use request::{Form, Source};
pub use request::{IsPlain, Reply, Request, Work, serve};
pub use service::Service;
