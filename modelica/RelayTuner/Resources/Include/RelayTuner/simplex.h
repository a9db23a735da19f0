/* The simplex search of Nelder and Mead (1965), for a few parameters. */
#ifndef RELAYTUNER_SIMPLEX_H
#define RELAYTUNER_SIMPLEX_H

enum { RT_MOST_DIMENSIONS = 4, RT_MOST_MOVES = 250 };

typedef struct {
    double at[RT_MOST_DIMENSIONS];
    double cost;
} RtPoint;

typedef double (*RtCost)(void *context, const double *at);

static RtPoint rt_between(const RtPoint *from, const RtPoint *to, double share, RtCost cost,
                          void *context)
{
    RtPoint point;
    int j;
    for (j = 0; j < RT_MOST_DIMENSIONS; j++)
        point.at[j] = from->at[j] + share * (to->at[j] - from->at[j]);
    point.cost = cost(context, point.at);
    return point;
}

/* Improve the first n coordinates of start, whose cost is known, from steps of the given sizes. */
static RtPoint rt_minimize(RtCost cost, void *context, RtPoint start, const double *size, int n)
{
    RtPoint corner[RT_MOST_DIMENSIONS + 1];
    int i, j, move;
    for (i = 0; i <= n; i++) corner[i] = start;
    for (i = 0; i < n; i++) {
        corner[i + 1].at[i] += size[i];
        corner[i + 1].cost = cost(context, corner[i + 1].at);
    }
    for (move = 0;; move++) {
        RtPoint centre = {{0}, 0}, trial;
        for (i = 1; i <= n; i++)
            for (j = i; j > 0 && corner[j].cost < corner[j - 1].cost; j--) {
                trial = corner[j];
                corner[j] = corner[j - 1];
                corner[j - 1] = trial;
            }
        if (move == RT_MOST_MOVES || corner[n].cost <= (1 + 1e-6) * corner[0].cost) break;
        for (i = 0; i < n; i++)
            for (j = 0; j < RT_MOST_DIMENSIONS; j++) centre.at[j] += corner[i].at[j] / n;

        trial = rt_between(&centre, &corner[n], -1, cost, context);
        if (trial.cost < corner[0].cost) {
            const RtPoint further = rt_between(&centre, &corner[n], -2, cost, context);
            if (further.cost < trial.cost) trial = further;
        } else if (trial.cost >= corner[n - 1].cost) {
            const double share = trial.cost < corner[n].cost ? -0.5 : 0.5;
            trial = rt_between(&centre, &corner[n], share, cost, context);
        }
        if (trial.cost < corner[n].cost)
            corner[n] = trial;
        else
            for (i = 1; i <= n; i++)
                corner[i] = rt_between(&corner[0], &corner[i], 0.5, cost, context);
    }
    return corner[0];
}

#endif
