//! The kernel's semantics, in every configuration.

mod aborts;
mod bench;
mod channels;
mod composition;
mod control;
mod effects;
mod errors;
mod every;
mod growth;
mod hardware;
mod lifetime;
mod lines;
mod mailboxes;
mod making;
mod names;
mod outside;
mod pace;
mod random_channels;
mod random_models;
mod reset;
mod select;
mod state;
mod threads;
mod timeouts;
mod twins;
mod waiting;
