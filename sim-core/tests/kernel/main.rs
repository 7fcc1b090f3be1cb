//! The kernel's semantics, in every configuration.

mod bench;
mod channels;
mod composition;
mod control;
mod errors;
mod every;
mod hardware;
mod lifetime;
mod mailboxes;
mod making;
mod outside;
mod pace;
mod random_models;
mod reset;
mod select;
mod state;
mod timeouts;
mod twins;
mod waiting;
