"""Planning a whole topology."""

from collections.abc import Sequence
from concurrent.futures import Executor

from shapgen.codec.model import Framing
from shapgen.codec.ram import UNLIMITED, choose_sizes
from shapgen.codec.settings import CodecSettings
from shapgen.common.errors import InputError, located, quoted, suggestion
from shapgen.common.limits import MOST_SENSORS_PER_CLUSTER, MOST_SENSORS_PER_ESTIMATE
from shapgen.common.workers import Workers
from shapgen.models.evidence import Evidence, Readings
from shapgen.planning.cluster import Problem, draft_plan, finish_plan, solve_subgame
from shapgen.planning.inputs import Inputs, read_inputs
from shapgen.planning.plan import ClusterPlan, Plan
from shapgen.planning.saved_models import check_pin, read_saved_models
from shapgen.planning.topology.radio import check_sensor_names
from shapgen.planning.topology.sections import ComponentsModel
from shapgen.planning.topology.topology import SINK, Header, Topology


def plan(topology: Topology, executor: Executor | None = None) -> Plan:
    """Find the subgames and rates of every header.

    Clusters and large subgames run side by side on the executor, which may be Dask's, and never
    changes the result.

    A plan has `clusters` by name, a `sink` or None, and `warnings`. A cluster has these, which mean
    what they do in plan.json (see shapgen.planning.document):

    - `name`, `sensors`, `warnings`, `joint_entropy`, `split_cost` and `oracle_calls`.
    - `subgames`, each with `sensors` and `method`.
    - `rates` by sensor, each with `bits`, `alone`, `least` and `error`. Rational ones are
      fractions.
    """
    return plan_with(topology, Workers(executor))


def plan_with(topology: Topology, workers: Workers) -> Plan:
    """`plan`, for a caller that shows progress."""
    problems, inputs = load_problems(topology, topology.headers, workers)
    plans = {cluster.name: cluster for cluster in solve_all(problems, workers)}
    sink = plans.pop(SINK, None)
    return Plan(topology, plans, sink, (*topology.warnings, *inputs.warnings))


def load_problems(
    topology: Topology, headers: Sequence[Header], workers: Workers
) -> tuple[list[Problem], Inputs]:
    """Read the source, no more of it than these headers need, and give each its part."""
    needed = topology.clusters if topology.sink in headers else headers
    named = [name for cluster in needed for name in cluster.sensors or ()]
    seconds = sum(_seconds_to_draft(len(one.sensors or ()), one.codec) for one in headers)
    workers.wake(draft_plan, len(headers), seconds)
    with workers.stage("Reading the source"):
        inputs = read_inputs(topology, named or None)
    if inputs.summary:
        workers.progress.say(inputs.summary)

    known = set(inputs.evidence.sensors)
    for cluster in needed:
        for name in cluster.sensors or ():
            if name not in known:
                raise InputError(
                    f"{topology.path}: {cluster.key}.sensors: the source has no sensor "
                    f"{quoted(name)}. {suggestion(name, inputs.evidence.sensors)}"
                )
    with located(topology.path):
        used = (one.sensors or inputs.evidence.sensors for one in topology.clusters)
        check_sensor_names(topology.radios, dict.fromkeys(name for own in used for name in own))
    return [_problem(topology, header, inputs.evidence) for header in headers], inputs


def solve_all(problems: Sequence[Problem], workers: Workers) -> list[ClusterPlan]:
    """Split every header, then solve the large subgames of all of them side by side."""
    seconds = sum(_seconds_to_draft(len(one.evidence.sensors), one.codec) for one in problems)
    drafts = workers.map("Splitting clusters", draft_plan, problems, seconds)
    open_subgames = [
        (source, problem.planner, problem.means_for(group), problem.place)
        for problem, drafted in zip(problems, drafts, strict=True)
        for group, source, solution in zip(
            drafted.groups, drafted.sources, drafted.solutions, strict=True
        )
        if solution is None
    ]
    seconds = sum(min(2.0, 2e-8 * 2.0 ** min(source.size, 30)) for source, *_ in open_subgames)
    solved = iter(workers.map("Solving large subgames", solve_subgame, open_subgames, seconds))
    return [
        finish_plan(problem, drafted, [solution or next(solved) for solution in drafted.solutions])
        for problem, drafted in zip(problems, drafts, strict=True)
    ]


def _seconds_to_draft(sensors: int, codec: CodecSettings | None) -> float:
    return sensors * (10 if codec else 1) / 2000


def _problem(topology: Topology, header: Header, evidence: Evidence) -> Problem:
    is_sink = header.name == SINK
    clusters = topology.clusters if is_sink else (header,)
    owned = [cluster.sensors or evidence.sensors for cluster in clusters]
    sensors = [name for names in owned for name in names]
    place = f"{topology.path}: {header.key}"

    players = header.sensors or evidence.sensors
    width = len(evidence.quantities)
    count, most = len(sensors) * width, MOST_SENSORS_PER_ESTIMATE
    if isinstance(topology.source, ComponentsModel):
        count, most = len(players), MOST_SENSORS_PER_CLUSTER
    if count > most:
        mend = "Remove [sink], or give each region its own topology" if is_sink else "Add clusters"
        what = "sensors" if width == 1 else f"columns, {width} for each sensor,"
        raise InputError(
            f"{place}: {count:,} {what} are more than the {most:,} that one header can take "
            f"with this model. {mend}."
        )
    evidence, saved = evidence.select(sensors), read_saved_models(topology, header)
    if header.pinned_model and header.codec and saved.pinned and isinstance(evidence, Readings):
        with located(f"{topology.path}: {header.pinned_model.key}"):
            check_pin(saved.pinned, evidence, header.codec, topology.period)
    return Problem(
        name=header.name,
        players=players,
        evidence=evidence,
        sensors_per_player=tuple(map(len, owned)) if is_sink else None,
        framings=tuple(
            framing
            for cluster, names in zip(clusters, owned, strict=True)
            for framing in [_framing(topology, cluster, len(names) * width)] * len(names)
        ),
        codec=header.codec,
        planner=topology.planner,
        device=header.device,
        place=place,
        period=topology.period if header.codec and header.codec.is_one_way else None,
        radios=header.radios,
        saved=saved,
    )


def _framing(topology: Topology, cluster: Header, columns: int) -> Framing:
    if cluster.codec is None:
        return UNLIMITED
    with located(f"{topology.path}: {cluster.key if cluster.sensors else 'codec'}"):
        return choose_sizes(columns, cluster.codec).framing
