//! The bindings to R: R values in, core types out. Failures return as values, which R raises.

mod covariance;
mod exploration;
mod fitting;
mod geometry;
mod input;
mod output;
mod prediction;
mod runtime;
mod simulation;

use extendr_api::prelude::*;

extendr_module! {
    mod crosscov;
    use covariance;
    use exploration;
    use fitting;
    use geometry;
    use prediction;
    use runtime;
    use simulation;
}
