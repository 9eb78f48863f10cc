//! What a run measures.

mod axis;
mod beginning;
mod correlation;
mod derived;
mod kind;
mod moment;
mod overlap;
mod renyi;
mod terms;

pub use axis::Axis;
pub(crate) use beginning::Beginning;
pub use beginning::StateSource;
pub use correlation::{Correlation, LocalOperators};
pub use derived::Derived;
pub use kind::Observable;
pub(crate) use kind::{Demand, Dependence, USUAL_WIDTH};
pub use moment::Moment;
pub use overlap::Overlap;
pub use renyi::Renyi2;
pub use terms::{Each, SumOfTerms};
