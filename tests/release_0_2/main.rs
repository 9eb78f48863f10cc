//! A program and run files written against release 0.2. Every later version must pass them unchanged, and
//! `test_python.py` too. They hold what is new since 0.1.

mod command;
mod library;
#[rustfmt::skip]
mod signatures;
