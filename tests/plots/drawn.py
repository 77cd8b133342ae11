"""The numbers that a figure shows."""


def curves(figure, style):
    return [
        line.get_ydata() for line in figure.axes[0].lines if line.get_linestyle() == style and len(line.get_ydata())
    ]


def legend(figure):
    return [text.get_text() for text in figure.axes[0].get_legend().get_texts()]
