//! The schedule against an arbiter that decides tick by tick.

use std::cmp::Reverse;

use super::*;

/// A client, and for each of its jobs the pause before it and its length.
type Script = (Client, Vec<(u64, u64)>);

fn scripts(mut seed: u64) -> Vec<Script> {
    let clients = 1 + seed as usize % 9;
    let mut below = |limit: u64| {
        seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (seed >> 33) % limit
    };
    let script = |index| {
        let priority = below(3) as u32;
        let jobs = (0..6).map(|_| (below(3) * below(20), 1 + below(14)));
        (Client { index, priority }, jobs.collect())
    };
    (0..clients).map(script).collect()
}

/// When each client's jobs end.
fn tick_by_tick(policy: Policy, scripts: &[Script]) -> Vec<Vec<u64>> {
    let count = scripts.len();
    let mut ends = vec![Vec::new(); count];
    let (mut ready, mut left) = (Vec::new(), vec![0; count]);
    let (mut running, mut turn, mut last) = (None, 0, count - 1);
    for now in 0..1000 {
        for (client, (_, jobs)) in scripts.iter().enumerate() {
            if let Some(&(pause, length)) = jobs.get(ends[client].len())
                && now == ends[client].last().unwrap_or(&0) + pause
            {
                ready.push(client);
                left[client] = length;
            }
        }
        if policy == Policy::TimeSliced(turn) && running.take().is_some() {
            ready.rotate_left(1);
        }
        if running.is_none() || policy == Policy::Preemptive {
            turn = 0;
            running = ready.iter().copied().min_by_key(|&client| match policy {
                Policy::Preemptive | Policy::Ranked => 9 - scripts[client].0.priority as usize,
                Policy::TimeSliced(_) => 0,
                Policy::Rotating => (client + count - last - 1) % count,
            });
        }
        let Some(client) = running else { continue };
        (left[client], turn, last) = (left[client] - 1, turn + 1, client);
        if left[client] == 0 {
            ends[client].push(now + 1);
            ready.retain(|&other| other != client);
            running = None;
        }
    }
    ends
}

/// The same from clients that sleep as long as the schedule tells them. `order` ranks those that
/// wake at one time.
fn by_schedule(
    schedule: &mut Schedule,
    scripts: &[Script],
    order: fn(usize) -> usize,
) -> Vec<Vec<u64>> {
    let mut ends = vec![Vec::new(); scripts.len()];
    let mut sleepers: Vec<_> = scripts
        .iter()
        .map(|(who, jobs)| (jobs[0].0, *who, true))
        .collect();
    loop {
        sleepers.sort_by_key(|&(time, client, _)| Reverse((time, order(client.index))));
        let Some((now, client, is_new)) = sleepers.pop() else {
            return ends;
        };
        let (jobs, ends) = (&scripts[client.index].1, &mut ends[client.index]);
        if is_new {
            schedule.request(now, client, jobs[ends.len()].1);
        }
        if let Some(left) = schedule.time_left(now, client) {
            sleepers.push((now + left, client, false));
        } else {
            ends.push(now);
            sleepers.extend(
                jobs.get(ends.len())
                    .map(|(pause, _)| (now + pause, client, true)),
            );
        }
    }
}

#[test]
fn every_policy_agrees_with_a_plain_arbiter_in_any_order_of_arrival() {
    let sliced = [1, 3, 8].map(Policy::TimeSliced);
    for policy in [Policy::Preemptive, Policy::Ranked, Policy::Rotating]
        .into_iter()
        .chain(sliced)
    {
        for seed in 0..100 {
            let scripts = scripts(seed);
            let expected = tick_by_tick(policy, &scripts);
            for order in [|index| index, |index| 9 - index] {
                let mut schedule = Schedule::new(policy);
                let ends = by_schedule(&mut schedule, &scripts, order);
                assert_eq!(ends, expected, "{policy:?}, seed {seed}");

                let shares = schedule
                    .utilisation(1000, "", &vec![String::new(); scripts.len()])
                    .shares;
                for ((share, (_, jobs)), ends) in shares.iter().zip(&scripts).zip(ends) {
                    let (pauses, busy) = jobs.iter().fold((0, 0), |a, b| (a.0 + b.0, a.1 + b.1));
                    let waiting = ends[5] - pauses - busy;
                    assert_eq!(
                        (share.busy, share.waiting, share.completed),
                        (busy, waiting, 6)
                    );
                }
            }
        }
    }
}
