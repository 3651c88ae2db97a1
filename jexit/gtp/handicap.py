"""Where Black's handicap stones go, on boards of up to 12 lines."""

import math


def fixed_points(size: int, count: int) -> list[int]:
    """The protocol's placement of `count` stones, or of as many as it has for this board."""
    if size < 7:
        return []
    low, middle, high = 2, size // 2, size - 3
    count = min(count, 9 if size % 2 and size > 7 else 4)
    corners = [(low, low), (high, high), (low, high), (high, low)]
    sides = [(low, middle), (high, middle), (middle, low), (middle, high)]
    centre = [(middle, middle)] if count > 4 and count % 2 else []
    places = [*corners, *sides][: count - len(centre)] + centre
    return [row * size + column for column, row in places]


def free_points(size: int, count: int) -> list[int]:
    """The fixed points, and then those furthest from the other stones and from the edge."""
    points = fixed_points(size, count)

    def room(point: int) -> tuple[bool, float]:
        place = divmod(point, size)
        margin = 1 + min(*place, *(size - 1 - line for line in place))
        gaps = (math.dist(place, divmod(other, size)) for other in points)
        return margin > 1, min([margin, *gaps])

    while len(points) < count:
        points.append(max((point for point in range(size**2) if point not in points), key=room))
    return points
