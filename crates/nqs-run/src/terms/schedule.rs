//! Parameters that are given by a table of times and values.

use nqs_engine::Fault;
use nqs_formula::{Binary, Expression, Unary};

use crate::description::{Formula, Schedule};

/// Each point of a schedule is evaluated at every time step.
const MOST_POINTS: usize = 2000;

impl Schedule {
    /// The formula that is linear in `time` between the points, and constant outside them. It jumps where a time is
    /// written twice. `read` parses one entry.
    pub(super) fn expression(
        &self,
        time: &Expression,
        key: &str,
        read: impl Fn(&Formula) -> Result<Expression, Fault>,
    ) -> Result<Expression, Fault> {
        if self.t.is_empty() || self.t.len() != self.values.len() {
            let cause = format!("this schedule has {} times and {} values", self.t.len(), self.values.len());
            return Err(Fault::new(key, cause, "give one value for each time, and at least one"));
        }
        Fault::unless_within(key, self.t.len(), MOST_POINTS, "points in this schedule")?;
        let mut sum = read(&self.values[0])?;
        for (times, values) in self.t.windows(2).zip(self.values.windows(2)) {
            let difference =
                |pair: &[Formula]| Ok::<_, Fault>(read(&pair[1])?.binary(Binary::Subtract, read(&pair[0])?));
            let elapsed = time.clone().binary(Binary::Subtract, read(&times[0])?);
            let progress = if times[0] == times[1] {
                elapsed.unary(Unary::Step)
            } else {
                let fraction = elapsed.binary(Binary::Divide, difference(times)?);
                fraction
                    .binary(Binary::Max, Expression::number(0.0))
                    .binary(Binary::Min, Expression::number(1.0))
            };
            sum = sum.binary(Binary::Add, difference(values)?.binary(Binary::Multiply, progress));
        }
        Ok(sum)
    }

    /// Refuses times that do not ascend. `evaluate` gives the value of one of them.
    pub(super) fn check_order(
        &self,
        key: &str,
        evaluate: impl Fn(&Formula) -> Result<f64, Fault>,
    ) -> Result<(), Fault> {
        for pair in self.t.windows(2) {
            let [earlier, later] = [evaluate(&pair[0])?, evaluate(&pair[1])?];
            let ascends = (later - earlier).is_finite() && (later > earlier || pair[0] == pair[1]);
            if !ascends {
                let cause = format!("the time {later} of this schedule does not come after {earlier}");
                return Err(Fault::new(
                    format!("{key}.t"),
                    cause,
                    "list the times in ascending order, and one twice for a jump",
                ));
            }
        }
        Ok(())
    }
}
